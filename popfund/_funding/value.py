"""The contribution that balances the equation of value."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from popfund._arrays.membership import membership
from popfund._errors import InputError
from popfund._funding import members as rows
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE, INDIVIDUAL, equation, individual, liability
from popfund._funding.headline import figures, policy_of
from popfund._funding.solve_backwards import solve_backwards
from popfund._funding.statement import statement
from popfund._limits import check_choice
from popfund._plan.plan import PlanSource, contents
from popfund._results.result import METHODS, causes_of
from popfund._results.valuation import Valuation
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted

BY_MEMBER = ("unit_credit", "entry_age")


def value(
    plan: PlanSource,
    *,
    members: bool = False,
    solve: str | None = None,
    target: Mapping[str, float] | None = None,
    estimate_error: bool = True,
    method: str | None = None,
) -> Valuation:
    """Solves the equation of value, to an infinite horizon.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        members: Also work out each member's own liability and normal cost, as `members`.
        solve: A dotted key to move until `target` is met. The plan is then valued there.
        target: One result and its wanted value, such as `{"standard_contribution": 0.12}`.
        estimate_error: Solve again at another resolution, to estimate the numerical error.
        method: Lead with this cost method's liability, normal cost and contribution, as `method`.
            Without it, that of the plan's [policy], if it has one.
    """
    stated = contents(plan)
    if (solve is None) != (target is None):
        raise InputError("solving backwards needs both a key to solve for and a target")
    if method is not None:
        check_choice("method", method, METHODS)
    if method == "entry_age_level_amount" and not stated.salaried:
        raise InputError("method: under a flat benefit, entry_age is already a level amount")
    solved = None
    if solve is not None and target is not None:
        solved = {solve: solve_backwards(stated, solve, target)}
        stated = stated.changed(solved)

    policy = policy_of(stated)
    may_need_entry = members or (method is None and policy is not None and policy.method in ENTRY_AGE)
    calculation = Calculation(
        stated, entry_age=method in ENTRY_AGE or (None if may_need_entry else False), by_member=members
    )
    leading = method
    if method is None and policy is not None and policy.method not in calculation.omitted:
        leading = policy.method
    chosen = {"unit_credit", individual(leading or "unit_credit"), *(BY_MEMBER if members else ())}
    chosen -= calculation.omitted
    methods = tuple(name for name in dict.fromkeys((*BY_MEMBER, *INDIVIDUAL)) if name in chosen)
    years = policy.longest_period if policy and leading else 0
    wanted = Wanted(
        methods, causes=True, costs_by_cause=leading is not None, payroll=years > 0, by_life=members
    )
    if policy and leading:
        wanted = wanted._replace(coming_cost=individual(leading))
    parts = list(calculation.each_part(wanted))
    timeline = calculation.checked(calculation.totals(parts), years)
    frame = None
    if members:
        values = rows.by_row(calculation, parts, rows.measures_of(methods))
        if estimate_error:
            calculation.warnings += rows.doubtful_rows(calculation, values, methods)
        frame = rows.member_values(calculation, values, methods)
    valuation = valued(
        calculation, timeline, leading, estimate_error=estimate_error, solved=solved, members=frame
    )
    return replace(valuation, _method_asked_for=method is not None)


def valued(
    calculation: Calculation,
    timeline: Timeline,
    method: str | None,
    *,
    estimate_error: bool = True,
    solved: dict[str, float] | None = None,
    members: Any = None,
) -> Valuation:
    plan = calculation.plan
    balance = equation(timeline)
    shown = figures(timeline)
    values = {name: float(figure) for name, figure in balance._asdict().items() if name.startswith("pv_")}
    if calculation.unbounded:
        values |= dict.fromkeys(("pv_benefits_entrants", "pv_base_entrants"), float("inf"))
    expenses = plan.settings.expenses
    pv_expenses = sum(
        share * (values[f"pv_{part}_members"] + values[f"pv_{part}_entrants"])
        for part, share in (("benefits", expenses.share_of_benefits), ("base", expenses.share_of_pay))
        if share
    )
    charged = shown["standard_contribution"] is not None
    warnings = [] if charged else ["there are no actives or entrants to charge a contribution on"]
    names = (
        "standard_contribution",
        "employer_contribution",
        "unit_credit_rate",
        "accrued_liability",
        "funded_ratio",
    )
    return Valuation(
        **({name: shown[name] for name in names} | values),  # type: ignore[arg-type]
        member_contribution=float(balance.member_contribution) if charged else None,
        assets=float(balance.assets),
        pv_expenses=float(pv_expenses),
        pv_benefits_by_status={
            status: {
                cause: float(sum(timeline.members(f"pv_benefits/{part}", status) for part in parts))
                for cause, parts in causes_of(plan.has_drop).items()
            }
            for status in calculation.layout.statuses
            if status != "entrants"
        },
        groups={
            group: {
                "pv_benefits": float(timeline.members("pv_benefits", group=group)),
                "accrued_liability": float(liability(timeline, "unit_credit", group=group)),
            }
            for group in (calculation.layout.groups if plan.settings.groups else ())
        },
        membership=membership(plan),
        negative_entrant_ages=calculation.negative_entrant_ages,
        frozen_share=_frozen_share(calculation, timeline),
        numerical_error=calculation.numerical_error if estimate_error else None,
        solved=solved,
        method=None if method is None else statement(calculation, timeline, method),
        members=members,
        _has_fund=plan.has_fund,
        _stated=_stated(timeline) if plan.settings.members.stated else None,
        **calculation.about(*warnings),
    )


def _stated(timeline: Timeline) -> dict[str, float]:
    return {
        "pv_benefits": float(timeline.members("pv_benefits", "stated")),
        "accrued_liability": float(liability(timeline, "unit_credit", "stated")),
    }


def _frozen_share(calculation: Calculation, timeline: Timeline) -> float | None:
    if not (calculation.has_entrants and calculation.layout.frozen):
        return None
    entrants = timeline.entrants_from("pv_benefits")
    whole = entrants[0] + (0.0 if calculation.unbounded else timeline.members("pv_benefits"))
    return float(entrants[calculation.plan.settings.entrants.freeze_after_years] / whole) if whole else 0.0
