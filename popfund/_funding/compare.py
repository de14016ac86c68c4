"""The cost methods side by side, today and as the plan is revalued."""

from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.revaluation import ABSORBING, Schedule, needed_for, per, schedule
from popfund._funding.run import HEADLINE, Run
from popfund._plan.plan import PlanSource, contents
from popfund._results.comparison import Comparison
from popfund._results.result import METHODS


def compare(
    plan: PlanSource, *, years: int | None = None, amortization_years: int | None = None
) -> Comparison:
    """Each cost method's rate and liability.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        years: Also revalue the plan every year for this long, with experience as assumed.
        amortization_years: On those paths, pay off any surplus or deficit over this period under
            the methods that do not absorb it.
    """
    for name, count in (("years", years), ("amortization_years", amortization_years)):
        if count is not None:
            limits.check_count(name, count, limits.YEARS)
    if amortization_years and not years:
        raise InputError("amortization_years applies to the paths, so it needs years as well")
    run = Run(contents(plan), entry_age=None)
    horizon = years + (amortization_years or 0) if years else 0
    answers = run.solve(
        *HEADLINE,
        *needed_for(m for m in METHODS if m not in run.omitted) * bool(years),
        years=horizon,
    )
    figures, assets = run.figures(answers), float(answers["equation"]["assets"])
    methods = {
        name: {
            "contribution_rate": figures.get(f"{name}_rate", figures["standard_contribution"]),
            "liability": float(answers["methods"][name]["liability"]) if name in answers["methods"] else None,
            "absorbs_deficit": name in ABSORBING,
        }
        for name in METHODS
        if name not in run.omitted
    }
    paths = None
    if years:
        expenses = run.plan.settings.expenses
        paths = {
            name: _path(
                schedule(answers, name, expenses.share_of_pay, 1 + expenses.share_of_benefits),
                answers["revaluations"]["base_paid"],
                assets,
                years,
                amortization_years,
            )
            for name in methods
        }
    return Comparison(
        assets=assets,
        methods=methods,
        amortization_years=amortization_years,
        time=np.arange(years + 1) if years else None,
        paths=paths,
        **run.about(),
    )


def _path(due: Schedule, base_paid: Any, assets: float, years: int, period: int | None) -> dict[str, Any]:
    fund, contributions = np.full(years + 1, assets), due.normal_cost[:years].copy()
    layers = np.zeros(len(due.discount))
    for year in range(years):
        deficit = due.target[year] - fund[year]
        if due.absorbed is not None:
            contributions[year] += due.absorbed[year] * deficit
        elif period:
            # What the layers in force do not cover starts a new one: attained age overpays for entrants.
            ahead = due.discount[year : year + period] / due.discount[year]
            instalments = layers[year : year + period]
            instalments += (deficit - instalments @ ahead) / ahead.sum()
            contributions[year] += instalments[0]
        fund[year + 1] = (
            (fund[year] + contributions[year] - due.outgo[year]) * due.discount[year] / due.discount[year + 1]
        )
    # Contributions arrive through the year as pay does, or evenly when there is none.
    evenly = np.sqrt(due.discount[:-1] / due.discount[1:])
    timing = np.where(np.isnan(with_pay := per(base_paid, due.base, np.nan)), evenly, with_pay)
    return {
        "contribution_rate": contributions * per(1.0, due.base, np.nan)[:years],
        "contributions_paid": contributions * timing[:years],
        "fund": fund,
        "liability": due.liability[: years + 1] if due.absorbed is None else fund,
    }
