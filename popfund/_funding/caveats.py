"""How far a valuation can be trusted: the standard of accuracy, and warnings about how it was made."""

from collections.abc import Iterable

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.layout import Layout
from popfund._arrays.lives import SERVING
from popfund._arrays.placing.placement import in_drop
from popfund._arrays.placing.proportion import MOST_FLOORED, built_up, low_balances
from popfund._errors import InputError
from popfund._funding.equation import cost, equation
from popfund._plan.experience import Stress
from popfund._plan.provisions import is_table
from popfund._rules.dependence import dependence_of
from popfund._rules.member import Position
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import UNFLOORED

TOTAL_ACCURACY = 1e-4  # a relative error above this in a total gets a warning
MEMBER_ACCURACY = 1e-3


def _totals_and_sizes(timeline: Timeline, methods: Iterable[str]) -> list[tuple[float, float]]:
    """Each total, with the size that its error is measured against."""
    values = equation(timeline)
    totals = [total for name, total in values._asdict().items() if name.startswith("pv_")]
    # A new plan's liability and a contribution can be zero, so they are set against the benefits.
    benefits = values.pv_benefits_members + values.pv_benefits_entrants
    whole_cost = benefits / values.chargeable if values.chargeable else 0.0
    pairs = [*((total, total) for total in totals), (values.standard_contribution, whole_cost)]
    for rate, liability in (cost(timeline, method) for method in methods):
        pairs.append((rate, max(abs(float(rate)), 1e-6 * abs(float(whole_cost)))))
        pairs.append((liability, max(abs(float(liability)), 0.01 * abs(float(values.pv_benefits_members)))))
    return [(float(total), abs(float(size))) for total, size in pairs]


def largest_gap(usual: Timeline, other: Timeline, methods: tuple[str, ...]) -> float:
    pairs = zip(_totals_and_sizes(usual, methods), _totals_and_sizes(other, methods), strict=True)
    return max((abs(theirs - ours) / size for (ours, size), (theirs, _) in pairs if size), default=0.0)


def about_accuracy(layout: Layout, error: float) -> list[str]:
    if error <= TOTAL_ACCURACY:
        return []
    if layout.by_level_of_pay:  # two solves can then be wrong alike, so the gap is no bound
        return [
            f"totals may be out by {error:.3%} or more, where the standard is {TOTAL_ACCURACY:.2%}, "
            "since many members' pay is near a limit in money; set solver.each_member = true"
        ]
    return [
        f"totals may be out by as much as {error:.3%}, where the standard is {TOTAL_ACCURACY:.2%}; "
        "raise solver.cells_per_year"
    ]


def about_provisions(layout: Layout, bases: list[Basis]) -> list[str]:
    plan = layout.plan
    warnings = []
    for basis in bases:
        _check_shares_of_forms(basis)
        benefit = basis.stated.benefit
        restated = benefit.formula == "cash_balance" and {"balance", "accrued_pension"} <= plan.holdings
        if restated and "accrued_pension" not in plan.settings.members.model_fields_set:
            warnings.append(
                f"{plan.members['actives'].source}: accrued_pension is taken to be the balance stated as "
                'a pension, and is not paid again; set members.accrued_pension = "in_balance" to confirm, '
                'or "beside_balance"'
            )
        participants = any(in_drop(members, status).any() for status, members in plan.members.items())
        if participants and benefit.drop is not None and benefit.drop.funded_to == "exit":
            warnings.append(
                "today's participants in the DROP count as retired, and no pay of theirs is in the base: "
                'benefit.drop.funded_to = "exit" applies only to those who enter from today'
            )
    return warnings


def _check_shares_of_forms(basis: Basis) -> None:
    age = np.arange(15.0, 110)[:, None]
    everyone = Position(entry_age=age - np.arange(60), age_reached=age + 0.5)
    for name in ("forms", "pensioner_forms"):
        forms = getattr(basis.stated.benefit, name)
        if any(is_table(form.share) for form in forms):
            total = np.max(sum(basis.share(form.share, everyone) for form in forms))
            if total > 1 + 1e-9:
                raise InputError(
                    f"{basis.plan.label}: benefit.{name}: the shares sum to {total:g}; allowed: at most 1"
                )


def about_balances(timeline: Timeline) -> list[str]:
    plan = timeline.layout.plan
    if not timeline.members(UNFLOORED) or low_balances(plan, plan.members["actives"]).sum() <= MOST_FLOORED:
        return []
    return [
        "many members' balances are far below what their contributions would have built up, so some may "
        "count with a unit credit liability below zero; solver.each_member = true floors each at zero"
    ]


def about_entrants(timeline: Timeline, negative_ages: list[int]) -> list[str]:
    warnings = []
    if negative_ages:
        listed = ", ".join(map(str, negative_ages[:8])) + ", ..." * (len(negative_ages) > 8)
        warnings.append(
            f"keeping today's age profile takes a negative number of entrants at {len(negative_ages)} ages "
            f"({listed}); they are valued as found, not clipped"
        )
    if "entrants" in timeline.layout.extents and (years := np.flatnonzero(timeline.level < -1e-9)).size:
        warnings.append(
            f"holding the head count takes a negative number of entrants, first in year {years[0]}; "
            "they are valued as found, not clipped"
        )
    return warnings


def about_later_valuations(layout: Layout, stress: Stress) -> list[str]:
    """Where they are not exact once pay has departed from the assumption."""
    if not stress.pay_differs:
        return []
    warnings = []
    for part in layout.parts:
        benefit = layout.plan.terms[part.of.group].benefit
        linear = dependence_of(layout.plan, part.of.group).linear_in(built_up(benefit))
        if part.status in SERVING and part.batch.pay is None and not linear:
            warnings.append(
                "under [experience], later liabilities may be out where a member's balance or pension "
                "decides what they take, since they are scaled from the assumed one; for a file of single "
                "members, set solver.each_member = true"
            )
    if layout.limited_entrants:
        warnings.append(
            "under [experience], the cash flow method's later contributions may be out: it scales the "
            "value of entrants still to come with their pay, though a limit in money applies to them"
        )
    return warnings
