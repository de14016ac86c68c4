"""The controls that a plan has a use for, and the keys that each one sets."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from popfund._arrays.basis import MORTALITY
from popfund._funding.revaluation import ABSORBING
from popfund._page import keys
from popfund._page.controls import (
    Changes,
    Choice,
    Control,
    Controls,
    Settings,
    Slider,
    Span,
    as_percent,
    as_share,
    tidy,
)
from popfund._plan import moves
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._report.assumptions import LEVELS
from popfund._results.result import METHODS

ECONOMY, MEMBERS, BENEFITS, FUNDING, CRASH = (
    "Economy",
    "Members",
    "Benefits",
    "Funding policy",
    "A market crash",
)
STEADY = "cash_flow"  # the method whose rate is the standard contribution
LAST_CRASH_YEAR = 20
NUDGE = 1e-4


def _sets(changes: Callable[[Any], Changes]) -> Callable[[Any, Settings, Changes], Changes]:
    """For a control whose keys depend on its own value alone."""
    return lambda value, _settings, _earlier: changes(value)


def _moving(plan: Contents, move: moves.Move) -> Changes:
    return {key: tidy(value) for key, value in moves.keys_for(plan, move).items()}


def _interest(plan: Contents) -> Iterator[Control]:
    economy = plan.settings.economy
    if economy.last_term:
        shift = economy.extra_force_of_interest
        yield Slider(
            name="interest",
            section=ECONOMY,
            label="Shift in interest",
            unit="points",
            start=0,
            span=Span(-3, 3, 0.05),
            hint="Added to the force of interest at every term of the curve.",
            changes=_sets(lambda points: {"economy.extra_force_of_interest": tidy(shift + points / 100)}),
        )
        return
    rate = economy.discount_rate
    if rate is None:
        rate = math.expm1(economy.force_of_interest or 0.0)
    yield Slider(
        name="interest",
        section=ECONOMY,
        label="Interest",
        unit="% a year",
        start=as_percent(rate),
        span=Span(0, 10, 0.05),
        hint="The discount rate.",
        changes=_sets(lambda percent: {"economy.discount_rate": as_share(percent)}),
    )


def _pay(plan: Contents) -> Iterator[Control]:
    if not (plan.salaried and plan.has_service):
        return
    growth = plan.settings.economy.salary_growth
    yield Slider(
        name="pay",
        section=ECONOMY,
        label="Pay growth",
        unit="% a year",
        start=as_percent(growth),
        span=Span(0, 8, 0.05),
        hint="General rises, before any for merit.",
        changes=_sets(lambda percent: _moving(plan, moves.pay_growth(percent / 100 - growth))),
    )


def _inflation(plan: Contents) -> Iterator[Control]:
    if (assumed := plan.settings.economy.inflation) is None:
        return

    def changes(percent: float, _settings: Settings, earlier: Changes) -> Changes:
        return _moving(plan.changed(earlier), moves.inflation(percent / 100 - assumed))

    yield Slider(
        name="inflation",
        section=ECONOMY,
        label="Inflation",
        unit="% a year",
        start=as_percent(assumed),
        span=Span(0, 8, 0.05),
        hint="Moves pay further, and whatever else follows prices. Interest stays as set.",
        changes=changes,
    )


def _longevity(plan: Contents) -> Iterator[Control]:
    yield Slider(
        name="longevity",
        section=MEMBERS,
        label="Death rates",
        unit="% of usual",
        start=100,
        span=Span(50, 150, 1),
        hint="Longevity: lower rates mean longer lives.",
        changes=_sets(lambda percent: _moving(plan, moves.decrements(percent / 100 - 1, MORTALITY))),
    )


def _hiring(plan: Contents) -> Iterator[Control]:
    entrants = plan.settings.entrants
    if (entrants.table or entrants.function or entrants.pattern == "stationary") and math.isfinite(
        entrants.surplus
    ):
        yield Slider(
            name="hiring",
            section=MEMBERS,
            label="Hiring",
            unit="% of usual",
            start=as_percent(1 + entrants.surplus),
            span=Span(0, 200, 5),
            hint="0 closes the plan to new members, and 200 doubles them.",
            changes=_sets(lambda percent: {"entrants.surplus": as_share(percent - 100)}),
        )


def _accrual(plan: Contents) -> Iterator[Control]:
    benefit = plan.settings.benefit
    if not (plan.has_service and (rates := keys.stated_numbers(plan, keys.accruals, NUDGE))):
        return
    flat = benefit.formula == "flat"
    start = benefit.accrual if flat else as_percent(benefit.accrual)

    def changes(value: float) -> Changes:
        accrual = value if flat else as_share(value)
        if not benefit.accrual:
            return {"benefit.accrual": accrual}
        return {key: tidy(rate * accrual / benefit.accrual) for key, rate in rates.items()}

    hint = "Earned by each year of service."
    if benefit.formula in ("flat", "final_salary") and not benefit.earlier_service:
        hint = "Earned by each year of service, past and future."
    if len(rates) > 1 and benefit.accrual:
        hint += " The plan's other rates move in proportion."
    high = 2 * start or 3
    yield Slider(
        name="accrual",
        section=BENEFITS,
        label="Accrual",
        unit="a year" if flat else "% of pay",
        start=start,
        span=Span(0, high, 10.0 ** math.floor(math.log10(high / 100))),
        hint=hint,
        changes=_sets(changes),
    )


def _retirement_age(plan: Contents) -> Iterator[Control]:
    if not (plan.has_service and (ages := keys.stated_numbers(plan, keys.pension_ages, -1))):
        return
    start = next(iter(ages.values()))
    last_age_moves = any(key.endswith("benefit.retirement_age") for key in ages)
    longer_tables = keys.carrying_on(plan) if last_age_moves else {}

    def changes(chosen: float) -> Changes:
        moved: Changes = {key: age + round(chosen - start) for key, age in ages.items()}
        return moved | longer_tables if chosen > start else moved

    hint = "The age for an unreduced pension."
    if len(ages) > 1:
        hint += " Other ages in the rules move with it. Rules of service alone do not."
    if longer_tables:
        hint += " Tables that stop short carry on at their last rate."
    yield Slider(
        name="retirement_age",
        section=BENEFITS,
        label="Retirement age",
        unit="years",
        start=start,
        span=Span(start - 5, start + 5, 1),
        in_whole_years=True,
        hint=hint,
        changes=_sets(changes),
    )


def _increases(plan: Contents) -> Iterator[Control]:
    if any(terms.benefit.increases.follows_prices for terms in plan.terms.values()):
        return  # the control for inflation moves them
    assumed = plan.settings.economy.pension_increases
    several = len({terms.economy.pension_increases for terms in plan.terms.values()}) > 1
    yield Slider(
        name="increases",
        section=BENEFITS,
        label="Pension increases",
        unit="% a year",
        start=as_percent(assumed),
        span=Span(0, 5, 0.05),
        hint="Groups with other rates move by as much, down to none." if several else "",
        changes=_sets(lambda percent: _moving(plan, moves.pension_increases(percent / 100 - assumed, 0.0))),
    )


def _policy_key(name: str, convert: Callable[[Any], Any]) -> Callable[[Any, Settings, Changes], Changes]:
    """The method is always stated, since a plan with no [policy] would otherwise gain the default one."""
    return lambda value, settings, _earlier: {
        "policy.method": settings["method"],
        f"policy.{name}": convert(value),
    }


def _method(plan: Contents) -> Iterator[Control]:
    methods = METHODS | {STEADY: "Cash flow (one steady rate)"}
    if not plan.salaried:
        del methods["entry_age_level_amount"]
    yield Choice(
        name="method",
        section=FUNDING,
        label="Cost method",
        options=methods,
        start=plan.settings.policy.method if plan.settings.policy else STEADY,
        changes=_policy_key("method", str),
    )


def _amortization(policy: Policy) -> Iterator[Control]:
    def amortizes(settings: Settings) -> bool:
        return settings["method"] not in ABSORBING

    periods = {"amortization_years": "Repay a deficit in"}
    if policy.initial_years:
        periods = {"initial_years": "Repay today's deficit in", "amortization_years": "Repay later losses in"}
    for name, label in periods.items():
        yield Slider(
            name=name,
            section=FUNDING,
            label=label,
            unit="years",
            start=getattr(policy, name),
            span=Span(1, 40, 1),
            in_whole_years=True,
            hint="The aggregate and cash flow methods have no such period.",
            changes=_policy_key(name, int),
            applies=amortizes,
        )
    if policy.amortization_growth is None:
        yield Choice(
            name="level",
            section=FUNDING,
            label="Repay it as",
            start=policy.level,
            options={name: words.capitalize() for name, words in LEVELS.items()},
            changes=_policy_key("level", str),
            applies=amortizes,
        )


def _funding(plan: Contents) -> Iterator[Control]:
    if not plan.has_service:
        return
    policy = plan.settings.policy or Policy.model_construct()
    yield from _method(plan)
    if policy.statutory_rate is None:
        yield from _amortization(policy)
    elif plan.salaried:
        yield Slider(
            name="statutory_rate",
            section=FUNDING,
            label="Fixed contribution",
            unit="% of payroll",
            start=as_percent(policy.statutory_rate),
            span=Span(0, 50, 0.1),
            changes=_policy_key("statutory_rate", as_share),
        )
    if policy.weight is None:
        yield Slider(
            name="averaging_years",
            section=FUNDING,
            label="Asset smoothing",
            unit="years",
            start=policy.averaging_years or 1,
            span=Span(1, 10, 1),
            in_whole_years=True,
            hint="One year is market value.",
            changes=_policy_key("averaging_years", int),
        )
    if not (policy.returns or plan.settings.risk.paths or plan.settings.risk.assets):
        yield Slider(
            name="volatility",
            section=FUNDING,
            label="Return volatility",
            unit="% a year",
            start=as_percent(policy.volatility or 0.0),
            span=Span(0, 25, 0.5),
            hint="Sets the range of outcomes.",
            changes=_policy_key("volatility", as_share),
        )


def _crash(plan: Contents) -> Iterator[Control]:
    if not plan.has_fund or math.isinf(plan.settings.entrants.surplus):
        return
    stated = plan.document.get("experience", {}).get("periods", [])

    def changes(percent: float, settings: Settings, earlier: Changes) -> Changes:
        economy = {"discount_rate": -as_share(percent)}
        if plan.settings.economy.extra_force_of_interest or "economy.extra_force_of_interest" in earlier:
            economy["extra_force_of_interest"] = 0.0
        crash = {"from_year": int(settings["crash_year"]) - 1, "years": 1, "economy": economy}
        return {"experience.periods": [*stated, crash]}

    yield Slider(
        name="crash",
        section=CRASH,
        label="Loss in a crash",
        unit="% of fund",
        start=0,
        span=Span(0, 50, 1),
        hint="In place of that year's return. It moves the charts, and not today's figures.",
        changes=changes,
    )
    yield Slider(
        name="crash_year",
        section=CRASH,
        label="Year of the crash",
        unit="",
        start=1,
        span=Span(1, LAST_CRASH_YEAR, 1),
        in_whole_years=True,
        hint="Year 1 starts on the valuation date.",
        changes=_sets(lambda _year: {}),
        applies=lambda settings: bool(settings["crash"]),
    )


def controls_for(plan: Contents) -> Controls:
    kinds = (
        _interest,
        _pay,
        _inflation,
        _longevity,
        _hiring,
        _accrual,
        _retirement_age,
        _increases,
        _funding,
        _crash,
    )
    return Controls([control for kind in kinds for control in kind(plan)])
