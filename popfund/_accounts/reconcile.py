"""Why the deficit moved between two valuations a year apart."""

from dataclasses import replace
from typing import NamedTuple

from popfund._accounts import movement
from popfund._accounts.changes import Step, steps
from popfund._accounts.fund import FundAccount, fund_account, interest
from popfund._accounts.lives import Lives, has_ids, matched, valued
from popfund._accounts.records import as_recorded
from popfund._accounts.sources import attribute
from popfund._errors import InputError, nearest
from popfund._funding.calculation import Calculation, warn
from popfund._funding.equation import ENTRY_AGE, INDIVIDUAL, liability, loading
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._policy.course import method_of
from popfund._progress import reporting
from popfund._readers.cells.dates import years_between
from popfund._results.reconciliation import Reconciliation
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted


class Valuations(NamedTuple):
    """Last year's members and this year's, both on last year's basis."""

    method: str
    opening: Timeline
    closing: Timeline

    @property
    def growth(self) -> float:
        """1 with the year's interest."""
        return float(1 / self.opening.discount[1])

    @property
    def normal_cost(self) -> float:
        return float(loading(self.opening) * self.opening.members(f"coming_cost/{self.method}"))

    def unexpected_rise(self, status: str | None = None) -> float:
        """In the liability, beyond its interest."""
        start = liability(self.opening, self.method, status)
        return float(liability(self.closing, self.method, status) - self.growth * start)


class LiabilityLoss(NamedTuple):
    valuations: Valuations
    by_source: dict[str, float]
    benefits: float  # paid in the year, with interest to its end
    warnings: list[str]
    lives: Lives | None = None  # where members can be followed one by one


def reconcile(last: PlanSource, this: PlanSource, *, method: str | None = None) -> Reconciliation:
    """Rolls last year's liability and assets forward, and gives each loss to its source.

    Args:
        last: Last year's plan: a `Plan`, the path of a plan file, or a mapping.
        this: This year's, with the year's cash flows under [past_year].
        method: An individual cost method. Without it, that of this year's [policy], or unit credit.
    """
    before = contents(last)
    after = contents(this)
    method = method or (method_of(after) if method_of(after) in INDIVIDUAL else "unit_credit")
    _check(before, after, method)
    by_member = has_ids(before) and has_ids(after)
    (_, unchanged), *changed = steps(before, after)
    closed = replace(before.changed({"entrants": None}), warnings=before.warnings)
    first = _calculation(closed, method, by_member=by_member)
    second = _calculation(unchanged, method, by_member=by_member)
    loss = (_loss_by_member if by_member else _undivided_loss)(first, second, after, method)
    changes, closing = _priced(changed, loss.valuations, by_member=by_member)
    owed = _rolled_forward(loss, changes, closing)

    notes = [f"last year: {note}" for note in first.notes()]
    notes += after.warnings
    notes += [note for note in second.notes() if note not in unchanged.warnings]
    notes += loss.warnings
    fund = FundAccount()
    if before.has_fund and after.has_fund:
        fund = fund_account(before, after, loss.valuations.opening, owed)
        if after.settings.past_year.contributions is None:
            notes.append(
                "past_year.contributions is not given, so any shortfall in them is part of the "
                "investment loss"
            )
    return Reconciliation(
        plan=after.settings.name,
        base=after.base,
        method=method,
        liability=owed,
        liability_loss=loss.by_source,
        changes=changes,
        **fund._asdict(),
        movement=None if loss.lives is None else movement.movement(loss.lives),
        unexplained=None if loss.lives is None else movement.unexplained(loss.lives),
        exits=None if loss.lives is None else movement.exits(loss.lives),
        warnings=warn(notes),
        _inputs=(*before.files.paths, *after.files.paths),
    )


def _check(before: Contents, after: Contents, method: str) -> None:
    if method not in INDIVIDUAL:
        raise InputError(
            f"method: found {method!r}, which has no liability for each member; {nearest(method, INDIVIDUAL)}"
        )
    first = before.settings.valuation_date
    second = after.settings.valuation_date
    if first and second and abs(years_between(first, second) - 1) > 0.003:
        raise InputError(
            f"the valuation dates are {first} and {second}; allowed: last year's first, and a year apart"
        )
    if before.settings.members.pay_year != after.settings.members.pay_year:
        raise InputError("members.pay_year differs between the two plans, so their pay cannot be compared")


def _calculation(plan: Contents, method: str, *, by_member: bool) -> Calculation:
    return Calculation(plan, entry_age=method in ENTRY_AGE, by_member=by_member)


def _loss_by_member(first: Calculation, second: Calculation, this: Contents, method: str) -> LiabilityLoss:
    opening, last_rows = valued(first, method, coming_year=True)
    closing, these_rows = valued(second, method)
    valuations = Valuations(method, opening, closing)
    rows = matched(last_rows, these_rows, this)
    lives = Lives(rows.with_columns(as_recorded=as_recorded(rows, first.plan, second.plan, method)))
    losses, benefits, refunds = attribute(lives, valuations.growth, loading(opening))
    for status in ("balances", "stated"):  # they cannot be followed one by one
        losses["data"] += valuations.unexpected_rise(status)

    # What was really paid replaces what the member files imply.
    stated = this.settings.past_year
    half_year = valuations.growth**0.5
    if stated.refunds is not None:
        untraced = stated.refunds * half_year - refunds
        losses["withdrawal"] += loading(opening) * untraced
        benefits += untraced
    if stated.benefits is not None:
        untraced = stated.benefits * half_year - benefits
        losses["data"] += loading(opening) * untraced
        benefits += untraced
    return LiabilityLoss(valuations, losses, benefits, movement.about_ids(lives), lives)


def _undivided_loss(first: Calculation, second: Calculation, this: Contents, method: str) -> LiabilityLoss:
    opening = first.solve(Wanted((method,), coming_year=True, cash=True), 1)
    valuations = Valuations(method, opening, second.solve(Wanted((method,))))
    growth = valuations.growth
    if (stated := this.settings.past_year.benefits) is None:
        benefits = float(opening.series("benefits_valued")[0] * growth)
    else:
        benefits = stated * growth**0.5
    loss = valuations.unexpected_rise() - valuations.normal_cost * growth + loading(opening) * benefits
    warning = "the members are in bands or have no ids, so the liability loss is not split by source"
    return LiabilityLoss(valuations, {"undivided": loss}, benefits, [warning])


def _priced(
    changed: list[Step], valuations: Valuations, *, by_member: bool
) -> tuple[dict[str, float], float]:
    """What each change adds to the liability, and the liability after them all."""
    method = valuations.method
    so_far = float(liability(valuations.closing, method))
    changes = {}
    for name, plan in reporting(changed, "Repricing"):
        timeline = _calculation(plan, method, by_member=by_member).solve(Wanted((method,)))
        repriced = float(liability(timeline, method))
        changes[name] = repriced - so_far
        so_far = repriced
    return changes, so_far


def _rolled_forward(loss: LiabilityLoss, changes: dict[str, float], closing: float) -> dict[str, float]:
    valuations = loss.valuations
    opening = float(liability(valuations.opening, valuations.method))
    benefits = loading(valuations.opening) * loss.benefits / valuations.growth**0.5
    return {
        "opening": opening,
        "normal_cost": valuations.normal_cost,
        "benefits": -benefits,
        "interest": interest(valuations.growth - 1, opening + valuations.normal_cost, -benefits),
        "liability_loss": sum(loss.by_source.values()),
        "changes": sum(changes.values()),
        "closing": closing,
    }
