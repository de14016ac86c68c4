"""Why the deficit moved between two valuations a year apart."""

from typing import Any

import numpy as np

from popfund._accounts import lives as records
from popfund._accounts.changes import steps
from popfund._accounts.roll_forward import interest
from popfund._accounts.sources import attribute
from popfund._errors import InputError, nearest
from popfund._funding.calculation import Calculation, warn
from popfund._funding.equation import ENTRY_AGE, INDIVIDUAL, assets, liability, loading
from popfund._funding.statement import policy_contribution
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._policy.course import method_of
from popfund._progress import reporting
from popfund._readers.cells.dates import years_between
from popfund._results.reconciliation import Reconciliation
from popfund._solver.timeline import Timeline
from popfund._solver.totals import Wanted


def reconcile(last: PlanSource, this: PlanSource, *, method: str | None = None) -> Reconciliation:
    """Rolls last year's liability and assets forward, and gives each loss to its source.

    Args:
        last: Last year's plan: a `Plan`, the path of a plan file, or a mapping.
        this: This year's, with the year's cash flows under [past_year].
        method: An individual cost method. Without it, that of this year's [policy], or unit credit.
    """
    before, after = contents(last), contents(this)
    method = method or (method_of(after) if method_of(after) in INDIVIDUAL else "unit_credit")
    _check(before, after, method)
    by_member = records.has_ids(before) and records.has_ids(after)

    def calculation(plan: Contents, *, by_member: bool = False) -> Calculation:
        return Calculation(plan, entry_age=method in ENTRY_AGE, by_member=by_member)

    (_, unchanged), *changed = steps(before, after)
    first, second = (
        calculation(before.changed({"entrants": None}), by_member=by_member),
        calculation(unchanged, by_member=by_member),
    )
    if by_member:
        opening, was = records.valued(first, method, coming_year=True)
        closing, now = records.valued(second, method)
    else:
        opening, closing = (
            first.solve(Wanted((method,), coming_year=True, cash=True), 1),
            second.solve(Wanted((method,))),
        )
    growth, load, stated = float(1 / opening.discount[1]), loading(opening), after.settings.past_year
    mid_year = growth**0.5
    start, cost = float(liability(opening, method)), load * float(opening.members(f"coming_cost/{method}"))
    ends = [float(liability(closing, method))]
    notes = [*(f"last year: {note}" for note in first.notes()), *after.warnings]
    notes += [note for note in second.notes() if note not in unchanged.warnings]

    found: dict[str, Any] = dict.fromkeys(("movement", "unexplained", "exits"))
    if by_member:
        lives = records.matched(was, now, after)
        lives = lives.with_columns(as_expected=records.as_expected(lives, unchanged, method))
        losses, paid, refunds, found["exits"] = attribute(lives, growth, load)
        found |= {"movement": records.movement(lives), "unexplained": records.unexplained(lives)}
        for status in ("balances", "stated"):  # they cannot be followed one by one
            losses["data"] += float(
                liability(closing, method, status) - growth * liability(opening, method, status)
            )
        for source, actual in (("withdrawal", stated.refunds), ("data", stated.benefits)):
            untraced = 0.0 if actual is None else actual * mid_year - (paid if source == "data" else refunds)
            losses[source], paid = losses[source] + load * untraced, paid + untraced
        notes += _about_ids(found["unexplained"])
    else:
        paid = float(
            opening.series("benefits_valued")[0] * growth
            if stated.benefits is None
            else stated.benefits * mid_year
        )
        losses = {"undivided": ends[0] - ((start + cost) * growth - load * paid)}
        notes.append("the members are in bands or have no ids, so the liability loss is not split by source")
    ends += [
        float(liability(calculation(plan, by_member=by_member).solve(Wanted((method,))), method))
        for _, plan in reporting(changed, len(changed), "Repricing")
    ]
    changes = {name: end - earlier for (name, _), earlier, end in zip(changed, ends, ends[1:], strict=False)}
    rolled = {
        "opening": start,
        "normal_cost": cost,
        "benefits": -load * paid / mid_year,
        "interest": interest(growth - 1, start + cost, -load * paid / mid_year),
        "liability_loss": sum(losses.values()),
        "changes": sum(changes.values()),
        "closing": ends[-1],
    }
    fund = _fund(before, after, opening, rolled, notes) if before.has_fund and after.has_fund else {}
    return Reconciliation(
        plan=after.settings.name,
        base=after.base,
        method=method,
        liability=rolled,
        liability_loss=losses,
        changes=changes,
        **dict.fromkeys(("assets", "deficit", "investment_loss", "contribution_loss", "expense_loss")) | fund,
        **found,
        warnings=warn(notes),
        _inputs=(*before.files.paths, *after.files.paths),
    )


def _check(before: Contents, after: Contents, method: str) -> None:
    if method not in INDIVIDUAL:
        raise InputError(
            f"method: found {method!r}, which has no liability for each member; {nearest(method, INDIVIDUAL)}"
        )
    first, second = before.settings.valuation_date, after.settings.valuation_date
    if first and second and abs(years_between(first, second) - 1) > 0.003:
        raise InputError(
            f"the valuation dates are {first} and {second}; allowed: last year's first, and a year apart"
        )
    if before.settings.members.pay_year != after.settings.members.pay_year:
        raise InputError("members.pay_year differs between the two plans, so their pay cannot be compared")


def _about_ids(unexplained: dict[str, list[str]]) -> list[str]:
    texts = {
        "vanished": "of last year's ids are gone with no status to say why; actives are taken to have "
        "left, and others to have died",
        "appeared": "ids are new without having just joined; survivors count under mortality, and others "
        "under data",
    }
    return [f"{len(ids):,} {texts[name]}" for name, ids in unexplained.items() if ids]


def _market_value(plan: Contents) -> float:
    stated = plan.settings.fund.assets
    return float(assets(Calculation(plan).solve())) if stated is None else stated


def _expected_contribution(before: Contents, at_least: float) -> float:
    """Valued at the start of the year. With no [policy], it is the normal cost and expenses."""
    if (policy := before.settings.policy) is None or np.isinf(before.settings.entrants.surplus):
        return at_least
    calculation = Calculation(before, entry_age=policy.method in ENTRY_AGE)
    methods = tuple({"unit_credit", policy.method}.intersection(INDIVIDUAL))
    timeline = calculation.solve(Wanted(methods, payroll=True), policy.longest_period)
    return (policy_contribution(calculation, timeline, policy.method) or {})["total"]


def _fund(
    before: Contents, after: Contents, opening: Timeline, owed: dict[str, float], notes: list[str]
) -> dict[str, Any]:
    growth, stated = float(1 / opening.discount[1]), after.settings.past_year
    mid_year, start, end = growth**0.5, _market_value(before), _market_value(after)
    benefits = -owed["benefits"] / loading(opening)
    on_pay = before.settings.expenses.share_of_pay * float(opening.members("coming_base"))
    assumed = on_pay * mid_year - owed["benefits"] - benefits
    expenses = assumed if stated.expenses is None else stated.expenses
    due = _expected_contribution(before, owed["normal_cost"] + on_pay)
    contributions = due * mid_year if stated.contributions is None else stated.contributions
    if stated.contributions is None:
        notes.append(
            "past_year.contributions is not given, so any shortfall in them is part of the investment loss"
        )
    flow = contributions - benefits - expenses
    earned = interest(growth - 1, start, flow)
    losses = {
        "investment_loss": start + flow + earned - end,
        "contribution_loss": due * growth - contributions * mid_year,
        "expense_loss": (expenses - assumed) * mid_year,
    }
    deficit, cost = owed["opening"] - start, owed["normal_cost"] + on_pay
    return losses | {
        "assets": {
            "opening": start,
            "contributions": contributions,
            "benefits": -benefits,
            "expenses": -expenses,
            "interest": earned,
            "investment_gain": -losses["investment_loss"],
            "closing": end,
        },
        "deficit": {
            "opening": deficit,
            "normal_cost_and_expenses": cost,
            "expected_contributions": -due,
            "interest": interest(growth - 1, deficit + cost - due),
            **losses,
            "liability_loss": owed["liability_loss"],
            "changes": owed["changes"],
            "closing": owed["closing"] - end,
        },
    }
