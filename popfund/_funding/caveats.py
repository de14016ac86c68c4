"""Warnings about how a plan is valued, as against how its files were read."""

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.layout import Layout
from popfund._arrays.lives import SERVING
from popfund._arrays.placing.placement import in_drop
from popfund._arrays.placing.proportion import MOST_FLOORED, built_up, low_balances
from popfund._errors import InputError
from popfund._plan.experience import Stress
from popfund._plan.provisions import is_table
from popfund._rules.dependence import dependence_of
from popfund._rules.member import Position
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import UNFLOORED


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
