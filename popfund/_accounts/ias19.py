"""A company's defined benefit obligation, and its cost for the coming year."""

from typing import Any

from popfund._accounts.fund import interest
from popfund._accounts.repricing import at_interest, repriced
from popfund._arrays.basis import MORTALITY, Assumptions
from popfund._funding.calculation import Calculation
from popfund._funding.equation import assets, liability
from popfund._funding.exposures import shifted_liability
from popfund._funding.single_rate import single_rate
from popfund._funding.statement import contribution_due
from popfund._plan import moves
from popfund._plan.measures import Ias19
from popfund._plan.plan import Contents
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import CAUSES, Wanted

HALF_POINT = 0.005
TENTH = 0.1


def ias19(funding: Calculation, terms: Ias19) -> dict[str, Any]:
    """Running costs are no part of the obligation."""
    funded = funding.solve()
    fund = float(assets(funded))
    wanted = Wanted(("ias19",), coming_year=True, cash=True)
    calculation, timeline = repriced(funding.plan, at_interest(terms) | {"expenses": None}, wanted)
    obligation = float(liability(timeline, "ias19"))
    rate = float(single_rate(timeline))
    contributions = terms.contributions
    if contributions is None and (due := contribution_due(funding)) is not None:
        contributions = due / float(funded.discount[1]) ** 0.5
    if contributions is None:
        contributions = float(timeline.series("contributions_paid")[0])
    # Benefits come off the obligation and the assets alike, except those that the employer must meet.
    benefits = float(sum(timeline.series(f"cash/{cause}")[0] for cause in CAUSES))
    paid_in = max(contributions, benefits - max(fund, 0.0))
    up, down = (_disclosed(calculation.plan, sign) for sign in (1, -1))

    def change(keys: dict[str, Any]) -> float:
        moved = Assumptions(calculation.plan.changed(keys).terms)
        return float(liability(calculation.nearby(Wanted(("ias19",)), moved), "ias19")) - obligation

    return {
        "obligation": obligation,
        "assets": fund,
        "net_liability": obligation - fund,
        "service_cost": float(timeline.members("coming_cost/ias19")),
        "member_contributions": _member_contributions(timeline),
        "single_discount_rate": rate,
        "paid_in": paid_in,
        "net_interest": interest(rate, obligation - fund, -paid_in),
        "duration": -shifted_liability(calculation, "ias19") / obligation if obligation else None,
        "sensitivities": {
            name: {"up": change(higher), "down": change(down[name])} for name, higher in up.items()
        },
    }


def _member_contributions(timeline: Timeline) -> float:
    """The coming year's, valued at its start as the service cost is."""
    if not (pay := timeline.series("base_paid")[0]):
        return 0.0
    return float(timeline.series("contributions_paid")[0] * timeline.members("coming_base") / pay)


def _disclosed(plan: Contents, sign: int) -> dict[str, dict[str, Any]]:
    """The keys for each change of assumption that company accounts show."""
    return {
        "discount_rate": moves.keys_for_interest(plan, sign * HALF_POINT),
        "salary_growth": moves.keys_for(plan, moves.pay_growth(sign * HALF_POINT)),
        "pension_increases": moves.keys_for(plan, moves.pension_increases(sign * HALF_POINT)),
        "mortality": moves.keys_for(plan, moves.decrements(sign * TENTH, MORTALITY)),
    }
