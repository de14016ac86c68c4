"""The headline to first order, from the plan's exact derivatives."""

from popfund._errors import InputError
from popfund._funding.dotted_keys import find_number
from popfund._funding.revaluation import ABSORBING
from popfund._funding.sensitivity import sensitivity
from popfund._page.controls import Changes, Controls, Slider
from popfund._plan.plan import Contents, Plan, contents
from popfund._policy.course import method_of
from popfund._report.summary import Headline

Derivatives = dict[str, dict[str, float]]  # by result, then by key


def smooth_keys(plan: Contents, controls: Controls) -> dict[str, float]:
    """The keys that the sliders set and that have derivatives, with their values in the plan."""
    start = controls.settings({})
    numbers = {}
    for control in controls.offered.values():
        if isinstance(control, Slider):
            for key in control.changes(control.start, start, {}):
                try:
                    number = find_number(plan, key)
                except InputError:
                    continue
                if number.smooth:
                    numbers[key] = number.value
    return numbers


def derivatives_by(plan: Plan, keys: list[str]) -> Derivatives:
    """A key that has no derivative in this plan is left out."""
    try:
        return sensitivity(plan, wrt=keys).derivatives
    except InputError as error:
        refused = {key for key in keys for problem in error.problems if problem.startswith(f"{key} ")}
        if not refused or refused == set(keys):
            raise
        return derivatives_by(plan, [key for key in keys if key not in refused])


class Estimator:
    def __init__(self, plan: Plan, numbers: dict[str, float], derivatives: Derivatives) -> None:
        self.plan = contents(plan)
        self.start: Changes = numbers | {"policy.method": method_of(self.plan)}
        self.derivatives = derivatives

    def _steps(self, solved: Changes, wanted: Changes) -> dict[str, float] | None:
        """How far each key has moved. None where derivatives cannot say what follows."""
        before = self.start | solved
        after = self.start | wanted
        moved = [key for key in before | after if before.get(key) != after.get(key)]
        known = self.derivatives["accrued_liability"]
        if after["policy.method"] != self.start["policy.method"] or not known.keys() >= set(moved):
            return None
        return {key: after[key] - before[key] for key in moved}

    def estimate(self, headline: Headline, solved: Changes, wanted: Changes) -> Headline | None:
        """From the `headline` of the scenario that was last `solved`."""
        if (steps := self._steps(solved, wanted)) is None:
            return None

        def moved(figure: float | None, result: str) -> float | None:
            if figure is None or result not in self.derivatives:
                return None
            return figure + sum(self.derivatives[result][key] * step for key, step in steps.items())

        policy = self.plan.settings.policy
        contribution = moved(
            headline.contribution, "policy_contribution" if policy else "standard_contribution"
        )
        if policy and policy.method not in ABSORBING:
            liability = moved(headline.liability, "policy_liability")
            return Headline(contribution, liability, moved(headline.funded_ratio, "policy_funded_ratio"))
        liability = moved(headline.liability, "accrued_liability")
        ratio = headline.funded_ratio
        if ratio and self.plan.settings.fund.assets is not None:
            ratio = self.plan.settings.fund.assets / liability if liability else None
        return Headline(contribution, liability, ratio)
