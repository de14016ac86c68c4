"""A company's defined benefit obligation, and its cost for the coming year."""

from typing import Any

from popfund._accounts.repricing import at_interest, repriced
from popfund._accounts.shocks import SHOCKS
from popfund._arrays.basis import Assumptions
from popfund._funding.calculation import Calculation
from popfund._funding.equation import assets, liability
from popfund._funding.gradients import shifted_liability
from popfund._plan.assumptions import Interest
from popfund._solver.timeline import Timeline
from popfund._solver.totals import Wanted

DIRECTIONS = {"up": 1, "down": -1}


def ias19(funding: Calculation, terms: Interest) -> dict[str, Any]:
    """Running costs are no part of the obligation."""
    fund = float(assets(funding.solve()))
    wanted = Wanted(("ias19",), coming_year=True, payroll=True)
    calculation, timeline = repriced(funding.plan, at_interest(terms) | {"expenses": None}, wanted)
    obligation = float(liability(timeline, "ias19"))
    return {
        "obligation": obligation,
        "assets": fund,
        "net_liability": obligation - fund,
        "service_cost": float(timeline.members("coming_cost/ias19")),
        "member_contributions": _member_contributions(timeline),
        "net_interest": (obligation - fund) * float(1 / timeline.discount[1] - 1),
        "duration": -shifted_liability(calculation, "ias19") / obligation if obligation else None,
        "sensitivities": {
            name: {way: _shocked(calculation, name, sign) - obligation for way, sign in DIRECTIONS.items()}
            for name in SHOCKS
        },
    }


def _member_contributions(timeline: Timeline) -> float:
    """The coming year's, valued at its start as the service cost is."""
    if not (pay := timeline.series("base_paid")[0]):
        return 0.0
    return float(timeline.series("contributions_paid")[0] * timeline.members("coming_base") / pay)


def _shocked(calculation: Calculation, shock: str, sign: int) -> float:
    """The obligation with one assumption moved."""
    moved = {group: SHOCKS[shock](terms, sign) for group, terms in calculation.plan.terms.items()}
    return float(liability(calculation.traced(Wanted(("ias19",)), Assumptions(moved)), "ias19"))
