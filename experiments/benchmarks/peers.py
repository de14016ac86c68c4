"""The job in yearly steps on arrays of members: in heavylight, in modelx, and as a plain NumPy loop."""

# modelx formulas see each other, and the model's data, as globals.
# ruff: noqa: F821

from typing import Any

import numpy as np
from job import ACCRUAL, GROWTH, RETIREMENT, VESTING, YEARS, Decrements

Answer = tuple[np.ndarray, float]


def answer(cash: Any, rates: Decrements) -> Answer:
    return np.array(cash), float(np.array(cash) @ (1 + rates.interest) ** -(np.arange(YEARS) + 0.5))


def first_cell(people: dict[str, np.ndarray], rates: Decrements) -> np.ndarray:
    """Each member's place in the flattened tables, by sex and nearest age."""
    return (people["sex"] == "F") * rates.mortality.shape[1] + np.round(people["age"]).astype(int)


def numpy_loop(people: dict[str, np.ndarray], rates: Decrements) -> Answer:
    cell = first_cell(people, rates)
    to_go = RETIREMENT - people["age"]
    service = people["service"]
    active = ACCRUAL * people["salary"]
    pension = np.zeros(len(cell))
    cash = []
    for t in range(YEARS):
        dying = rates.mortality.ravel()[cell + t]
        working = np.clip(to_go - t, 0, 1)
        if active.any():
            leaving = rates.withdrawal.ravel()[cell + t] * working
            retiring = (1 - leaving) * (working < 1)
            served = service + t + working * np.where(working < 1, 1, 0.5)
            pension = pension + active * (leaving * (served >= VESTING) + retiring) * served * (
                1 + GROWTH * (served - service - t)
            )
            active = active * (1 - dying) * (1 - leaving - retiring) * (1 + GROWTH)
        cash.append(pension @ ((1 - working) * (1 - dying / 2)))
        pension = pension * (1 - dying)
    return answer(cash, rates)


def with_heavylight(people: dict[str, np.ndarray], rates: Decrements) -> Answer:
    import heavylight

    class Plan(heavylight.Model):
        def dying(self, t: int) -> Any:
            return rates.mortality.ravel()[self.cell + t]

        def working(self, t: int) -> Any:
            return np.clip(RETIREMENT - t - people["age"], 0, 1)

        def leaving(self, t: int) -> Any:
            return rates.withdrawal.ravel()[self.cell + t] * self.working(t)

        def retiring(self, t: int) -> Any:
            return (1 - self.leaving(t)) * (self.working(t) < 1)

        def active(self, t: int) -> Any:
            if t == 0:
                return ACCRUAL * people["salary"]
            staying = 1 - self.leaving(t - 1) - self.retiring(t - 1)
            return self.active(t - 1) * (1 - self.dying(t - 1)) * staying * (1 + GROWTH)

        def pension(self, t: int) -> Any:
            part = self.working(t) * np.where(self.working(t) < 1, 1, 0.5)
            served = people["service"] + t + part
            awarded = (
                (self.leaving(t) * (served >= VESTING) + self.retiring(t)) * served * (1 + GROWTH * part)
            )
            return self.active(t) * awarded + (self.pension(t - 1) * (1 - self.dying(t - 1)) if t else 0)

        def benefits(self, t: int) -> float:
            return self.pension(t) @ ((1 - self.working(t)) * (1 - self.dying(t) / 2))

    model = Plan(cell=first_cell(people, rates), proj_len=YEARS - 1)
    return answer([model.benefits(t) for t in range(YEARS)], rates)


def with_modelx(people: dict[str, np.ndarray], rates: Decrements) -> Answer:
    def dying(t: int) -> object:
        return mortality[cell + t]

    def working(t: int) -> object:
        return np.clip(RETIREMENT - t - age, 0, 1)

    def leaving(t: int) -> object:
        return withdrawal[cell + t] * working(t)

    def retiring(t: int) -> object:
        return (1 - leaving(t)) * (working(t) < 1)

    def active(t: int) -> object:
        if t == 0:
            return ACCRUAL * salary
        return active(t - 1) * (1 - dying(t - 1)) * (1 - leaving(t - 1) - retiring(t - 1)) * (1 + GROWTH)

    def pension(t: int) -> object:
        part = working(t) * np.where(working(t) < 1, 1, 0.5)
        served = service + t + part
        awarded = (leaving(t) * (served >= VESTING) + retiring(t)) * served * (1 + GROWTH * part)
        return active(t) * awarded + (pension(t - 1) * (1 - dying(t - 1)) if t else 0)

    def benefits(t: int) -> float:
        return pension(t) @ ((1 - working(t)) * (1 - dying(t) / 2))

    return in_modelx((dying, working, leaving, retiring, active, pension, benefits), people, rates, {})


def in_modelx(
    formulas: Any, people: dict[str, np.ndarray], rates: Decrements, more: dict[str, Any]
) -> Answer:
    import modelx

    model = modelx.new_model()
    space = model.new_space()
    constants = {"np": np, "ACCRUAL": ACCRUAL, "GROWTH": GROWTH, "RETIREMENT": RETIREMENT, "VESTING": VESTING}
    tables = {
        "mortality": rates.mortality.ravel(),
        "withdrawal": rates.withdrawal.ravel(),
        "cell": first_cell(people, rates),
    }
    for name, value in (constants | tables | people | more).items():
        setattr(space, name, value)
    for formula in formulas:
        space.new_cells(formula=formula)
    cash = [space.benefits(t) for t in range(YEARS)]
    space.clear_all()
    model.close()
    return answer(cash, rates)


PEERS = {"heavylight": with_heavylight, "modelx": with_modelx, "NumPy loop": numpy_loop}
