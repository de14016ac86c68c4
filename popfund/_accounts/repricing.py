"""Today's members, valued at another rate of interest."""

from collections.abc import Mapping
from typing import Any

from popfund._funding.calculation import Calculation, warn
from popfund._funding.equation import ENTRY_AGE, liability
from popfund._plan.assumptions import Interest
from popfund._plan.plan import Contents
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted


def at_interest(interest: Interest) -> dict[str, Any]:
    """The changes that put a plan on this interest."""
    stated = interest.model_dump(include=set(Interest.model_fields), exclude_none=True)
    return {f"economy.{name}": value for name, value in stated.items()}


def repriced(plan: Contents, changes: Mapping[str, Any], wanted: Wanted) -> tuple[Calculation, Timeline]:
    """Entrants are left out, since they may have no value at a low rate."""
    changed = plan.changed({"entrants": None, "economy.extra_force_of_interest": None, **changes})
    calculation = Calculation(changed, entry_age=wanted.methods[0] in ENTRY_AGE)
    timeline = calculation.solve(wanted)
    warn(note for note in calculation.notes() if note not in changed.warnings)
    return calculation, timeline


def repriced_liability(plan: Contents, changes: Mapping[str, Any], method: str) -> float:
    _, timeline = repriced(plan, changes, Wanted((method,)))
    return float(liability(timeline, method))
