"""What a caller can ask of a part, and what it gets.

Names with a slash end in a method or a cause. Series are by years from today.
"""

from typing import NamedTuple

from popfund import _algebra as xp
from popfund import _limits as limits
from popfund._algebra import Array
from popfund._arrays.lives import Weights

CAUSES = ("retirement", "drop", "withdrawal", "refund", "disability", "death", "survivor")
EXITS = ("retirement", "withdrawal", "disability", "death")  # entering a DROP counts as retiring
UNFLOORED = "unfloored"  # a total: the shared lives on which a member with no balance would owe the plan


class Wanted(NamedTuple):
    methods: tuple[str, ...] = ("unit_credit",)
    causes: bool = False  # split the value of benefits by cause
    costs_by_cause: bool = False  # and the methods' figures too
    heads: bool = False
    payroll: bool = False
    cash: bool = False  # benefits, with heads and payroll
    surfaces: bool = False
    later: tuple[str, ...] | None = None  # the methods of later valuations
    coming_year: bool = False  # its expected exits and awards
    coming_cost: str | None = None  # one of `methods`, for its normal cost in the coming year
    by_life: bool = False  # keep today's values for each life
    by_cohort: tuple[str, int] | None = None  # for simulated paths: a method among `later`, and the years
    years: int = limits.YEARS  # beyond which no series will be read

    @property
    def benefit_flows(self) -> bool:
        return self.cash or self.later is not None

    @property
    def flows(self) -> bool:
        return self.benefit_flows or self.heads or self.payroll or self.surfaces


class Solved(NamedTuple):
    totals: dict[str, Array]  # for entrants, each has a first axis of generations
    by_life: dict[str, Weights]  # per unit of each amount


def added_up(values: dict[str, Weights], weights: Weights) -> dict[str, Array]:
    return {
        name: xp.total(
            (weights[amount] * value).sum() for amount, value in per_unit.items() if amount in weights
        )
        for name, per_unit in values.items()
    }
