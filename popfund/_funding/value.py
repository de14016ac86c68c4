"""The contribution that balances the equation of value."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from popfund._arrays.records import CAUSES
from popfund._errors import InputError
from popfund._funding.members import member_values, membership
from popfund._funding.run import SOUND, Run
from popfund._funding.solve import solve_backwards
from popfund._plan.plan import PlanSource, contents
from popfund._results.valuation import Valuation


def value(
    plan: PlanSource,
    *,
    members: bool = False,
    solve: str | None = None,
    target: Mapping[str, float] | None = None,
    estimate_error: bool = True,
) -> Valuation:
    """Solves the equation of value, to an infinite horizon.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        members: Also work out each member's own liability and normal cost, as `members`.
        solve: A dotted key to move until `target` is met. The plan is then valued there.
        target: One result and its wanted value, such as `{"standard_contribution": 0.12}`.
        estimate_error: Solve again at another resolution, to estimate the numerical error.
    """
    stated, solved = contents(plan), None
    if (solve is None) != (target is None):
        raise InputError("solving backwards needs both a key to solve for and a target")
    if solve is not None and target is not None:
        solved = {solve: solve_backwards(stated, solve, target)}
        stated = stated.changed(solved)
    run = Run(stated, entry_age=None if members else False)
    with ThreadPoolExecutor(1) as pool:
        other = (
            pool.submit(Run(stated, coarse=True).solve, "equation", "unit_credit") if estimate_error else None
        )
        answers = run.solve("equation", "unit_credit", "backward", "breakdown", "entrants")
        error = None if other is None else _numerical_error(run, answers, other.result())

    equation: dict[str, Any] = {name: float(figure) for name, figure in answers["equation"].items()}
    figures, expenses = run.figures(answers), stated.settings.expenses
    if run.unbounded:
        equation |= dict.fromkeys(("pv_benefits_entrants", "pv_base_entrants"), float("inf"))
    pv_expenses = sum(
        share * (equation[f"pv_{part}_members"] + equation[f"pv_{part}_entrants"])
        for part, share in (("benefits", expenses.share_of_benefits), ("base", expenses.share_of_pay))
        if share
    )
    warnings = []
    if figures["standard_contribution"] is None:
        warnings.append("there are no actives or entrants to charge a contribution on")
    if error is not None and error > SOUND:
        warnings.append(f"the numerical error may be as large as {error:.2%}; raise solver.nodes_per_cell")
    frozen = answers["entrants"].get("frozen_share") if run.layout.generational else None
    return Valuation(
        **figures,
        **{
            name: figure
            for name, figure in equation.items()
            if name.startswith("pv_") and name not in figures
        },
        member_contribution=None
        if figures["standard_contribution"] is None
        else equation["member_contribution"],
        assets=equation["assets"],
        pv_expenses=float(pv_expenses),
        pv_benefits_by_status={
            status: {cause: float(answers["breakdown"][status].get(cause, 0.0)) for cause in CAUSES}
            for status in dict.fromkeys(block.status for block in run.layout.structure.blocks)
            if status != "entrants" and status in run.layout.extents
        },
        groups=_groups(run, answers),
        membership=membership(run),
        negative_entrant_ages=run.negative_entrant_ages(answers["entrants"]),
        frozen_share=None if frozen is None else float(frozen),
        numerical_error=error,
        solved=solved,
        members=member_values(run) if members else None,
        **run.about(*warnings),
    )


def _numerical_error(run: Run, answers: Any, other: Any) -> float:
    """The largest relative gap between two resolutions, and between the forward and backward values."""
    equation, again = answers["equation"], other["equation"]
    pairs = [(equation[name], again[name]) for name in equation if name.startswith("pv_")]
    pairs += [
        (answers["unit_credit"][name], other["unit_credit"][name])
        for name in ("liability", "contribution_rate")
    ]
    pairs.append((equation["pv_benefits_members"], answers["backward"].sum()))
    gaps = [abs(second / first - 1) for first, second in pairs if first]
    # The contribution is a difference, and can be zero, so it is measured against the cost with no assets.
    base = equation["pv_base_entrants"] + (0 if run.unbounded else equation["pv_base_members"])
    if cost := equation["pv_benefits_members"] + equation["pv_benefits_entrants"]:
        gaps.append(abs((equation["standard_contribution"] - again["standard_contribution"]) * base / cost))
    return float(max(gaps, default=0.0))


def _groups(run: Run, answers: Any) -> dict[str, dict[str, float]]:
    groups: dict[str, dict[str, float]] = {}
    by_class = zip(
        run.layout.classes, answers["backward"], answers["unit_credit"]["liability_by_class"], strict=True
    )
    for of, benefits, liability in by_class if run.plan.settings.groups else ():
        totals = groups.setdefault(of.group, {"pv_benefits": 0.0, "accrued_liability": 0.0})
        totals["pv_benefits"] += float(benefits)
        totals["accrued_liability"] += float(liability)
    return groups
