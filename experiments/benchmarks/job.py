"""The job that every tool runs: a closed final salary plan, its cash flow for 100 years and their value."""

from typing import Any, NamedTuple

import numpy as np

YEARS, RETIREMENT, VESTING, ACCRUAL, INTEREST, GROWTH = 100, 65, 5, 0.0175, 0.06, 0.03
AGES = np.arange(170)


class Basis(NamedTuple):
    mortality: np.ndarray  # [sex, age]
    withdrawal: np.ndarray
    interest: float = INTEREST


def basis() -> Basis:
    mortality = np.minimum(np.array([[1.0], [0.65]]) * (0.0004 + 1.2e-5 * 1.11**AGES), 0.5)
    mortality[:, 120:] = 1
    return Basis(mortality, np.array([[1.0], [1.1]]) * 0.16 * 0.94 ** np.maximum(AGES - 16, 0))


def members(count: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(1)
    age = random.uniform(21, RETIREMENT, count)
    return {
        "sex": np.array(["M", "F"])[random.integers(0, 2, count)],
        "age": age,
        "service": (age - 20) * random.beta(1, 2, count),
        "salary": random.lognormal(10.8, 0.3, count),
    }


def plan(people: Any, rates: Basis) -> dict[str, Any]:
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


def exact(people: dict[str, np.ndarray], rates: Basis) -> tuple[np.ndarray, float]:
    """Commutation functions on a grid of a thousandth of a year, good to about one part in ten million."""
    step = 1e-3
    edges = np.arange(120_001) * step
    middle = edges[:-1] + step / 2
    cash, value = np.zeros(YEARS), 0.0

    def running(flow: np.ndarray) -> Any:
        total = np.append(0, np.cumsum(flow * step))
        return lambda age: np.interp(age / step, np.arange(len(total)), total)

    for sex, letter in enumerate("MF"):
        age, service, salary = (
            people[name][people["sex"] == letter] for name in ("age", "service", "salary")
        )
        dying, leaving = (-np.log1p(-table[sex, middle.astype(int)]) for table in rates[:2])
        deaths, exits, entry = running(dying), running(leaving), age - service

        def paid(at: Any, exits: Any = exits) -> Any:
            return np.exp(-exits(at)) * (1 + GROWTH) ** at

        leavers, by_age = running(leaving * paid(middle)), running(leaving * paid(middle) * middle)
        vested = np.clip(entry + VESTING, age, RETIREMENT)
        deferred = by_age(RETIREMENT) - by_age(vested) - entry * (leavers(RETIREMENT) - leavers(vested))
        pension = (
            ACCRUAL
            * salary
            * (deferred + paid(RETIREMENT) * (RETIREMENT - entry))
            / paid(age)
            * np.exp(deaths(age))
        )
        alive = np.exp(-deaths(middle)) * (middle > RETIREMENT)
        lived = running(alive)
        cash += np.diff([pension @ lived(age + year) for year in range(YEARS + 1)])
        value += pension @ (1 + rates.interest) ** age * running(alive / (1 + rates.interest) ** middle)(120)
    return cash, value
