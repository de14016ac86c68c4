"""The cost methods side by side, today and as the plan is revalued."""

from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.equation import assets, cost
from popfund._funding.headline import figures
from popfund._funding.revaluation import ABSORBING, Future, follow, look_ahead
from popfund._plan.plan import PlanSource, contents
from popfund._plan.policy import Policy
from popfund._results.comparison import Comparison
from popfund._results.result import METHODS
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted

ON_PATHS = ("contribution_rate", "contributions_paid", "fund", "liability")


def compare(
    plan: PlanSource, *, years: int | None = None, amortization_years: int | None = None
) -> Comparison:
    """Each cost method's rate and liability.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        years: Also revalue the plan every year for this long, under its [experience] if it has one.
        amortization_years: On those paths, pay off any surplus or deficit over this period under
            the methods that do not absorb it.
    """
    for name, count in (("years", years), ("amortization_years", amortization_years)):
        if count is not None:
            limits.check_count(name, count, limits.YEARS)
    if amortization_years and not years:
        raise InputError("amortization_years applies to the paths, so it needs years as well")
    calculation = Calculation(contents(plan), entry_age=None)
    wanted = Wanted(calculation.methods)
    if not years:
        return compared(calculation, calculation.solve(wanted))
    future = look_ahead(calculation, wanted, years + (amortization_years or 0), calculation.methods)
    return compared(calculation, future.assumed, future, years, amortization_years)


def compared(
    calculation: Calculation,
    today: Timeline,
    future: Future | None = None,
    years: int = 0,
    period: int | None = None,
) -> Comparison:
    rates = figures(today, calculation.methods)
    methods = {
        name: {
            "contribution_rate": rates.get(f"{name}_rate", rates["standard_contribution"]),
            "liability": None if name == "cash_flow" else float(cost(today, name).liability),
            "absorbs_deficit": name in ABSORBING,
        }
        for name in METHODS
        if name not in calculation.omitted
    }
    clearing = Policy.model_construct(amortization_years=period) if period else None

    def path(future: Future, method: str) -> dict[str, Any]:
        figures = follow(future, method, years, clearing)._asdict()
        return {name: figures[name] for name in ON_PATHS}

    return Comparison(
        assets=float(assets(today)),
        methods=methods,
        amortization_years=period,
        time=np.arange(years + 1) if future else None,
        paths={name: path(future, name) for name in methods} if future else None,
        follows_experience=bool(future and future.stressed),
        _has_fund=calculation.plan.has_fund,
        **calculation.about(),
    )
