"""Who may leave service by which decrement, and which benefits each exit leads to."""

from collections.abc import Mapping

import numpy as np

from popfund._algebra import Array, Number
from popfund._axes import StepGrid
from popfund._plan.benefit import Benefit
from popfund._plan.schema import Terms
from popfund._rules.eligibility import Eligibility
from popfund._rules.member import Position, Tables

# decrement -> the cause of the exits that it gives
CAUSE_OF = {
    "retirement": "retirement",
    "early_retirement": "retirement",
    "retirement_after_window": "retirement",
    "drop_entry": "drop",
    "disability": "disability",
    "withdrawal": "withdrawal",
    "mortality": "death",
}


def in_service(benefit: Benefit, position: Position) -> StepGrid:
    return position.meets(service=0.0) & (position.age_reached < position.age_meeting(benefit.retirement_age))


def scopes(terms: Terms, ages: Eligibility, now: Position, on_retiring: Position) -> dict[str, StepGrid]:
    """For each decrement, the members in service to whom it applies."""
    benefit = terms.benefit
    serving = in_service(benefit, now)
    unreduced = on_retiring.is_past(ages.unreduced)
    in_window = unreduced & ~on_retiring.is_past(ages.window_closes)
    carries_on = benefit.withdrawal_when_eligible or not benefit.has_retirement_rules
    applies = {
        "retirement": unreduced,
        "disability": serving,
        "withdrawal": serving if carries_on else ~now.is_past(ages.earliest),
        "drop_entry": in_window,
    }
    if benefit.early_retirement:
        applies["early_retirement"] = on_retiring.is_past(ages.earliest) & ~unreduced
    if terms.decrements.retirement_after_window is not None:
        applies["retirement"] = in_window
        applies["retirement_after_window"] = unreduced & ~in_window
    return {name: scope & serving for name, scope in applies.items()}


def share_retiring_at_once(terms: Terms, ages: Eligibility, now: Position, before: Position) -> Number:
    """Of those who pass from one position to the next, short of the retirement age."""
    decrements = terms.decrements
    serving = in_service(terms.benefit, now)
    staying: Number = 1.0
    for step in decrements.retirement_shares:
        reaching = now.meets(age=step.age) & (before.age_reached < step.age)
        staying = staying * (1 - step.share * (reaching & now.is_past(ages.earliest) & serving))
    if decrements.retirement_at_eligibility is not None:
        reaching = now.is_past(ages.first_unreduced) & ~before.is_past(ages.first_unreduced)
        staying = staying * (1 - decrements.retirement_at_eligibility * (reaching & serving))
    return 1 - staying


def routes(
    benefit: Benefit, position: Position, ages: Eligibility, tables: Tables, exits: Mapping[str, Array]
) -> dict[str, Array]:
    """Exits by cause, sorted by the benefits that they lead to."""
    taken = {"retirement": exits["retirement"], "death": exits["death"]}
    if "drop" in exits:
        taken["drop"] = exits["drop"]
    if benefit.drop is not None and benefit.drop.share is not None:
        in_window = position.is_past(ages.unreduced) & ~position.is_past(ages.window_closes)
        may_enter = in_window & ~position.meets(age=benefit.retirement_age)
        taken["drop"] = exits["retirement"] * (tables.share(benefit.drop.share, position) * may_enter)
        taken["retirement"] = exits["retirement"] - taken["drop"]
    if benefit.duty_death:
        taken["duty_death"] = exits["death"] * tables.share(benefit.duty_death.share_of_cases, position)
        taken["death"] = exits["death"] - taken["duty_death"]
    if "withdrawal" in exits:
        taken["leaving"] = exits["withdrawal"]
    if "disability" in exits:
        uncovered = exits["disability"]
        if duty := benefit.duty_disability:
            on_duty = tables.share(duty.share_of_cases, position) * position.meets(duty.age, duty.service)
            taken["duty_disability"] = uncovered * on_duty
            uncovered = uncovered - taken["duty_disability"]
        if cover := benefit.disability:
            taken["disability"] = uncovered * position.meets(cover.age, cover.service)
            uncovered = uncovered - taken["disability"]
        taken["leaving"] = taken.get("leaving", np.zeros(())) + uncovered
    return taken
