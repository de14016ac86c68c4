"""The year's liability loss, member by member and by its source.

Each member's loss is their liability now and what they were paid, less last year's liability and
normal cost, all with interest. Every term of that is given to one source, so nothing is left over.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._accounts.lives import IN_PAYMENT, Amounts, Lives, Rows
from popfund._solver.values.wanted import EXITS

SOURCES = (
    "pay",
    "retirement",
    "withdrawal",
    "disability",
    "death_in_service",
    "mortality_in_payment",
    "pension_increases",
    "new_members",
    "data",
)
SOURCE_OF_EXIT = {cause: cause for cause in EXITS} | {"death": "death_in_service"}
CERTAIN = 1e-6  # a chance of staying below which a member was sure to go


class Loss(NamedTuple):
    """Amounts by member, of which those in `rows` belong to the source."""

    source: str
    amounts: Amounts
    rows: Rows


class Attribution(NamedTuple):
    by_source: dict[str, float]
    benefits: float  # that the member files imply, with interest
    refunds: float  # the part of those paid in cash to leavers


class Year:
    """Each member's values, all at the end of the year. `growth` is 1 with a year's interest."""

    def __init__(self, lives: Lives, growth: float) -> None:
        self.lives = lives
        self.growth = growth
        self.opening = growth * (lives.amounts("liability") + lives.amounts("cost"))
        self.closing = lives.amounts("now_liability")
        self.as_recorded = lives.amounts("as_recorded")
        self.half_year = growth**0.25 / 2  # of a pension of 1 that starts or stops mid-year
        self.chances = {cause: lives.amounts(f"exits/{cause}") for cause in EXITS}
        self.awarded = {cause: growth * lives.amounts(f"awarded/{cause}") for cause in EXITS}
        self.due = growth * lives.amounts("coming_payments")  # to a pensioner who lives
        self.overpaid = self._overpaid()
        self.cash = self._lump_sums()
        self.paid = self._pensions_paid() + sum(self.cash.values())

    def _overpaid(self) -> Amounts:
        """Half a year of the amount by which a pension now exceeds the one expected."""
        excess = self.lives.amounts("now_pension") - self.lives.amounts("next_pension")
        return excess * self.half_year * self.lives.were(*IN_PAYMENT) * (self.due > 0)

    def _pensions_paid(self) -> Amounts:
        lives = self.lives
        started = lives.are(*IN_PAYMENT) & ~lives.stayed & ~lives.now_in_drop & ~lives.off_time
        continuing = np.where(lives.stayed, self.due + self.overpaid, self.due / 2)
        continuing = np.where(lives.in_drop & ~lives.stayed, self._paid_on_leaving_drop(), continuing)
        return started * lives.amounts("now_pension") * self.half_year + lives.were(*IN_PAYMENT) * continuing

    def _paid_on_leaving_drop(self) -> Amounts:
        """To a participant who died, or left at a time that last year's file did not give."""
        lives = self.lives
        rest_of_year = 1 - lives.amounts("drop_leaving_time")
        account = lives.amounts("drop_account") * self.growth**rest_of_year
        pension = lives.amounts("now_pension") * rest_of_year * self.growth ** (rest_of_year / 2)
        return (account + pension * lives.off_time) * ~lives.now_in_drop

    def _lump_sums(self) -> dict[str, Amounts]:
        """By cause. The files do not show them, so each is taken to be the one assumed."""
        lives = self.lives
        cash = {}
        for cause in EXITS:
            expected = self.growth * lives.amounts(f"in_cash/{cause}")
            cash[cause] = lives.left_by(cause) * _per(expected, self.chances[cause])
        deferred = lives.were("deferreds")
        cash["retirement"] += (
            deferred * lives.are("pensioners") * lives.amounts("commuted") * self.growth**0.5
        )
        # One who is paid out, where no cash was assumed, has had the value of their benefit.
        leavers_award = _per(self.awarded["withdrawal"], self.chances["withdrawal"])
        value = np.where(self.chances["withdrawal"] > 0, leavers_award, self.opening)
        paid_out = lives.were("actives", "deferreds") & lives.are("paid_out") & (cash["withdrawal"] == 0)
        cash["withdrawal"] += paid_out * value
        return cash


def _per(amounts: Amounts, base: Amounts) -> Amounts:
    return amounts / np.where(base > 0, base, np.inf)


def attribute(lives: Lives, growth: float, loading: float) -> Attribution:
    """`loading` is 1 with the expenses of paying it."""
    year = Year(lives, growth)
    by_source = dict.fromkeys(SOURCES, 0.0)
    for losses in (record_losses, active_losses, inactive_losses, moving_losses, new_member_losses):
        for source, amounts, rows in losses(year):
            by_source[source] += loading * float(amounts[rows].sum())
    return Attribution(by_source, float(year.paid.sum()), float(year.cash["withdrawal"].sum()))


def record_losses(year: Year) -> Iterator[Loss]:
    """Of members whose records do not follow from last year's."""
    yield Loss("data", year.closing - year.as_recorded, year.lives.stayed)


def active_losses(year: Year) -> Iterator[Loss]:
    """Each exit costs its award and frees the liability of one who stays, as expected and as it happened."""
    lives = year.lives
    active = lives.were("actives")
    staying = 1 - sum(year.chances.values(), np.zeros(len(lives)))
    left_for_stayers = year.opening - sum(year.awarded.values())
    # Last year's valuation holds no liability for staying where a member was sure to go.
    sure_to_go = staying < CERTAIN
    if_staying = np.where(sure_to_go, year.as_recorded, _per(left_for_stayers, staying))
    yield Loss("pay", year.as_recorded - if_staying, active & lives.stayed)
    yield Loss("retirement", staying * if_staying - left_for_stayers, active & sure_to_go)
    for cause, source in SOURCE_OF_EXIT.items():
        yield Loss(source, year.chances[cause] * if_staying - year.awarded[cause], active)
        yield Loss(source, year.closing + year.paid - if_staying, lives.left_by(cause))


def inactive_losses(year: Year) -> Iterator[Loss]:
    """Of those who kept their status. Living is valued on the pension expected, whatever is really paid."""
    lives = year.lives
    deferred = lives.were("deferreds") & lives.stayed
    in_payment = lives.were(*IN_PAYMENT) & lives.stayed
    if_living = year.as_recorded * _per(lives.amounts("next_pension"), lives.amounts("now_pension"))
    yield Loss("pension_increases", year.as_recorded - if_living + year.overpaid, deferred | in_payment)
    yield Loss("mortality_in_payment", if_living + year.due - year.opening, in_payment)
    yield Loss("death_in_service", if_living - year.opening, deferred)


def moving_losses(year: Year) -> Iterator[Loss]:
    """Of inactive members whose status changed. The whole loss goes to the reason for the change."""
    lives = year.lives
    loss = year.closing + year.paid - year.opening
    deferred = lives.were("deferreds") & ~lives.stayed
    in_payment = lives.were(*IN_PAYMENT) & ~lives.stayed
    reclassified = lives.are("actives", "deferreds", "drop", "pensioners", "disabled")
    yield Loss("retirement", loss, lives.off_time)
    yield Loss("data", loss, in_payment & reclassified & ~lives.off_time)
    yield Loss("mortality_in_payment", loss, in_payment & ~reclassified)
    yield Loss("data", loss, deferred & lives.are("actives"))
    yield Loss("retirement", loss, deferred & lives.are("pensioners", "drop"))
    yield Loss("disability", loss, deferred & lives.are("disabled"))
    yield Loss("withdrawal", loss, deferred & lives.are("paid_out"))
    yield Loss("death_in_service", loss, deferred & ~reclassified & ~lives.are("paid_out"))


def new_member_losses(year: Year) -> Iterator[Loss]:
    lives = year.lives
    loss = year.closing + year.paid
    widowed = lives.new & lives.are("survivors")
    yield Loss("new_members", loss, lives.joined)
    yield Loss("mortality_in_payment", loss, widowed)
    yield Loss("data", loss, lives.new & ~lives.joined & ~widowed)
