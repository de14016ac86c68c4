"""Seeded plans that have crossed groups, shared risk, stated pensions and a path, all at once."""

from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from properties import MAKEHAM

import popfund

YEARS = 12
INFLATION = 0.025
SEEDS = range(4)
JOBS = ("clerk", "safety")


class Tangled(NamedTuple):
    document: dict
    inflation: float  # on the path, in every year
    pay_growth: float

    def plan(self, changes=None):
        return popfund.Plan(self.document, changes)

    def on_the_path(self, changes=None):
        rates = {"return": 0.01, "inflation": self.inflation, "pay_growth": self.pay_growth}
        return self.plan({"risk.paths": pl.DataFrame({"year": range(YEARS)} | rates)} | (changes or {}))

    def as_experience(self, changes=None):
        rates = {"discount_rate": 0.01, "inflation": self.inflation, "salary_growth": self.pay_growth}
        return self.plan({"experience.economy": rates} | (changes or {}))


def tangled(seed, changes=None):
    """Tier "linked" follows prices. Job "safety" accrues faster, and otherwise has a fixed increase."""
    random = np.random.default_rng(seed)
    draw = random.uniform
    groups = {"tier": ["linked", "linked", "fixed", "fixed"], "job": [*JOBS, *JOBS]}
    service = draw(8, 25, 4)
    salary = draw(4e4, 8e4, 4)
    formula = 0.02 * service * salary
    actives = {"age": draw(50, 64, 4), "service": service, "salary": salary}
    actives["accrued_pension"] = formula * random.permutation([0.0, draw(0.3, 0.9), 1.0, draw(1.1, 1.6)])
    actives["balance"] = 0.06 * service * salary * random.permutation([0.0, 0.2, 1.0, 1.5])
    document = {
        "valuation_date": date(2025, 1, 1),
        "economy": {"discount_rate": 0.06, "salary_growth": 0.035, "inflation": INFLATION},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "retirement_age": 65,
            "vesting_years": 5,
            "earlier_service": [{"before": date(2019, 1, 1), "accrual": 0.023}],
            "accrual_steps": [{"from_service": 20, "accrual": draw(0.015, 0.03)}],
            "member_contribution": 0.06,
            "contribution_steps": [{"from_service": 18, "member_contribution": 0.09}],
            "refund_share": 0.3,
        },
        "decrements": {"mortality": MAKEHAM, "withdrawal": {"force": draw(0.01, 0.05)}},
        "groups": {
            "linked": {"dimension": "tier", "benefit": {"increases": {"inflation_share": 0.8}}},
            "fixed": {"dimension": "tier", "economy": {"pension_increases": 0.01}},
            "clerk": {"dimension": "job"},
            "safety": {"dimension": "job", "benefit": {"accrual": 0.025}},
        },
        "members": {
            "actives": pl.DataFrame(actives | groups),
            "pensioners": pl.DataFrame({"age": draw(66, 80, 4), "pension": draw(1e4, 4e4, 4)} | groups),
        },
        "timing": {"steps": "yearly" if seed % 2 else "continuous"},
        "fund": {"assets": draw(1.2e6, 1.8e6)},
        "policy": {"method": "entry_age" if seed // 2 % 2 else "unit_credit"},
        "sharing": {"members": {"share": 0.4, "floor": 0.05, "cap": 0.25}},
    }
    for name in (changes or {}).keys() & document.keys():
        document[name] = document[name] | changes[name]
    return Tangled(document, draw(0.05, 0.09), draw(0.0, 0.09))
