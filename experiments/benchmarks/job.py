"""The job that every tool runs: a closed final salary plan, its cash flow for 100 years and their value."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

YEARS = 100
RETIREMENT = 65
VESTING = 5
ACCRUAL = 0.0175
INTEREST = 0.06
GROWTH = 0.03
AGES = np.arange(170)
STEP = 1e-3
MIDDLE = (np.arange(120_000) + 0.5) * STEP  # of each step of age in the exact reference


class Decrements(NamedTuple):
    mortality: np.ndarray  # [sex, age]
    withdrawal: np.ndarray
    interest: float = INTEREST


def basis() -> Decrements:
    mortality = np.minimum(np.array([[1.0], [0.65]]) * (0.0004 + 1.2e-5 * 1.11**AGES), 0.5)
    mortality[:, 120:] = 1
    return Decrements(mortality, np.array([[1.0], [1.1]]) * 0.16 * 0.94 ** np.maximum(AGES - 16, 0))


def members(count: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(1)
    age = random.uniform(21, RETIREMENT, count)
    return {
        "sex": np.array(["M", "F"])[random.integers(0, 2, count)],
        "age": age,
        "service": (age - 20) * random.beta(1, 2, count),
        "salary": random.lognormal(10.8, 0.3, count),
    }


def census(count: int) -> pl.DataFrame:
    """The same members as a file would hold them."""
    rounded = pl.DataFrame(members(count)).with_columns(pl.col(pl.Float64).round(3))
    return rounded.insert_column(0, ("A" + pl.int_range(count).cast(pl.String)).alias("id"))


def plan(people: Any, rates: Decrements) -> dict[str, Any]:
    def table(values: np.ndarray) -> dict[str, Any]:
        return {"table": {"age": AGES[:121], "male": values[0, :121], "female": values[1, :121]}}

    return {
        "economy": {"discount_rate": rates.interest, "salary_growth": GROWTH},
        "benefit": {
            "formula": "final_salary",
            "accrual": ACCRUAL,
            "retirement_age": RETIREMENT,
            "vesting_years": VESTING,
        },
        "decrements": {"mortality": table(rates.mortality), "withdrawal": table(rates.withdrawal)},
        "members": {"actives": people},
    }


def running(flow: np.ndarray) -> Any:
    """The integral from birth, as a function of age."""
    total = np.append(0, np.cumsum(flow * STEP))
    return lambda age: np.interp(age / STEP, np.arange(len(total)), total)


def exact(people: dict[str, np.ndarray], rates: Decrements) -> tuple[np.ndarray, float]:
    """Commutation functions on a grid of a thousandth of a year, good to about one part in ten million."""
    cash = np.zeros(YEARS)
    value = 0.0
    for sex, letter in enumerate("MF"):
        age, service, salary = (
            people[name][people["sex"] == letter] for name in ("age", "service", "salary")
        )
        dying, leaving = (-np.log1p(-table[sex, MIDDLE.astype(int)]) for table in rates[:2])
        deaths = running(dying)
        exits = running(leaving)
        entry = age - service

        def paid(at: Any, exits: Any = exits) -> Any:
            return np.exp(-exits(at)) * (1 + GROWTH) ** at

        leavers = running(leaving * paid(MIDDLE))
        by_age = running(leaving * paid(MIDDLE) * MIDDLE)
        vested = np.clip(entry + VESTING, age, RETIREMENT)
        deferred = by_age(RETIREMENT) - by_age(vested) - entry * (leavers(RETIREMENT) - leavers(vested))
        pension = (
            ACCRUAL
            * salary
            * (deferred + paid(RETIREMENT) * (RETIREMENT - entry))
            / paid(age)
            * np.exp(deaths(age))
        )
        alive = np.exp(-deaths(MIDDLE)) * (MIDDLE > RETIREMENT)
        lived = running(alive)
        cash += np.diff([pension @ lived(age + year) for year in range(YEARS + 1)])
        value += pension @ (1 + rates.interest) ** age * running(alive / (1 + rates.interest) ** MIDDLE)(120)
    return cash, value
