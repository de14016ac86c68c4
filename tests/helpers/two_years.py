"""A plan whose members have ids, so that they can be followed from one year to the next."""

from datetime import date

import polars as pl

import popfund

FORCES = {"mortality": 0.01, "withdrawal": 0.06, "disability": 0.01, "retirement": 0.25}
DYING, INTEREST = 0.06, 0.06
COLUMNS = ["id", "status", "age", "service", "salary", "pension"]
CENSUS = [
    ("A", "active", 40.5, 10.25, 5e4, None),
    ("B", "active", 61.0, 30.0, 7e4, None),
    ("D", "deferred", 50.0, None, None, 6e3),
    ("P", "pensioner", 70.25, None, None, 2e4),
]


def plan(rows, year, **changes):
    stated = {
        "valuation_date": date(year, 1, 1),
        "economy": {"discount_rate": INTEREST, "salary_growth": 0.03, "pension_increases": 0.02},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "retirement_age": 65,
            "normal_retirement": [{"age": 60}],
            "disability": {},
        },
        "decrements": {name: {"force": force} for name, force in FORCES.items()}
        | {"pensioner_mortality": {"force": DYING}, "limiting_age": 120},
        "members": {
            "file": pl.DataFrame(rows, COLUMNS, orient="row", infer_schema_length=None),
            "statuses": {"dead": "died"},
        },
    }
    return popfund.Plan(stated, changes)


def a_year_on(row):
    name, status, age, service, pay, pension = row
    return (
        name,
        status,
        age + 1,
        service and service + 1,
        pay and pay * 1.03,
        pension and pension * (1 if status == "deferred" else 1.02),
    )
