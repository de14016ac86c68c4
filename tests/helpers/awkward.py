"""The members who are hardest to value, and how close their values must be."""

import numpy as np
import polars as pl
import reference

MEMBER, TOTAL = 1e-3, 1e-4


def awkward_members(random, plan, count):
    """Whole ages, and members on a threshold or two days either side of it."""
    rules = [*plan["benefit"]["normal_retirement"], *plan["benefit"]["early_retirement"]]
    ages = [rule["age"] for rule in rules if "age" in rule] + [
        plan["decrements"]["retirement_shares"][0]["age"]
    ]
    services = [rule["service"] for rule in rules if "service" in rule] + [
        plan["benefit"]["vesting_years"],
        15,
    ]
    points, rows = [rule["points"] for rule in rules if "points" in rule] or [80], []
    while len(rows) < count:
        age, service = random.integers(25 * 12, 65 * 12) / 12, random.integers(0, 35 * 12) / 12
        beside = random.integers(-1, 2) * 2 * reference.STEP
        age, service = [
            (np.floor(age), np.floor(service)),
            (random.choice([*ages, 65 - 2 * reference.STEP]) + beside, service),
            (age, random.choice(services) + beside),
            (age, random.choice(points) - age + beside),
        ][random.integers(4)]
        if service >= 0 and age - service >= 18:
            pay = random.uniform(3e4, 9e4)
            rows.append(
                (age, service, pay, pay * service * random.uniform(0.04, 0.09), random.choice(["M", "F"]))
            )
    return pl.DataFrame(rows, ["age", "service", "salary", "balance", "sex"], orient="row")
