"""The leading figures to first order, for an answer in the moment before a full solve."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.derivatives import Chain, Inputs
from popfund._funding.dotted_keys import differentiable
from popfund._funding.equation import equation
from popfund._funding.headline import headline, wanted_for
from popfund._plan.plan import Contents
from popfund._solver.timeline import Timeline


class Slopes(NamedTuple):
    """The exact derivatives of the contribution, liability and funded ratio, under any [policy]."""

    at: dict[str, float]  # each key's value in the plan
    derivatives: dict[str, dict[str, float]]  # by figure, then by key

    def moved(
        self, figure: str, value: float, before: Mapping[str, float], after: Mapping[str, float]
    ) -> float:
        """From a figure's `value` with some keys set as `before`, to that with them set as `after`."""
        return value + sum(
            slope * (after.get(key, self.at[key]) - before.get(key, self.at[key]))
            for key, slope in self.derivatives[figure].items()
        )


def slopes(plan: Contents, wrt: Iterable[str]) -> Slopes:
    """A key that has no derivative in this plan is left out."""
    calculation = Calculation(plan, entry_age=None)
    keys = []
    for name in wrt:
        with suppress(InputError):
            keys.append(differentiable(calculation, name, in_a_move=True))
    methods = calculation.headline_methods(())

    def leading(timeline: Timeline) -> dict[str, Array]:
        results = headline(timeline, methods)
        liability = results.get("policy_liability", results["accrued_liability"])
        return {
            "contribution": results.get("policy_contribution", results["standard_contribution"]),
            "liability": liability,
            "funded_ratio": xp.ratio(equation(timeline).assets, liability),
        }

    wanted, years = wanted_for(plan, methods)
    gradients = Chain(Inputs(calculation, keys), wanted, leading, years).gradients()
    at = {key.number.name: key.number.value for key in keys}
    return Slopes(
        at, {figure: {name: float(by_key[name]) for name in at} for figure, by_key in gradients.items()}
    )
