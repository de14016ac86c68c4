"""What the awards along one career are worth, for the reference. It shares no code with popfund.

Arrays along a career have two rows: the middle of each step, and its start, where sudden exits fall.
"""

from collections import defaultdict

import numpy as np
from reference_pensions import Life, Pension, force

STEP = 1 / 360  # every age and service in a plan is an even number of these
PLAN = "the plan's increases"  # the tranche that has them; any other is named by its place in earlier_service
# A pension's value is a polynomial in the share of the increase to 1e-6, through Chebyshev's points.
SCALES = (1 + np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2


def both(steps):
    """A running total at the middle of each step, and at its start."""
    return np.cumsum(steps) - np.array([[0.5], [1.0]]) * steps


def ratio(top, bottom):
    return top / np.where(np.abs(bottom) > 1e-200, bottom, np.inf)


class Career(Life):
    def __init__(self, plan, age, service, sex, basis=None):
        super().__init__(plan, age, sex, basis)
        self.service = service
        self.today = round(service / STEP)
        steps = np.arange(round((66 - age + service) / STEP)) + np.array([[0.5], [1e-6]])
        self.s = steps * STEP
        self.x = age - service + self.s
        self.time = self.x - age
        self.future = self.time > 0
        self.starts = np.arange(np.floor(12 * (age - service)), 12 * 66 + 2) / 12 - age
        self.increase_scale = 1.0  # by the moment of leaving
        self._known = {}

    def _once(self, key, work_out):
        if key not in self._known:
            self._known[key] = work_out()
        return self._known[key]

    def on(self, basis):
        """The same career, priced on a conversion basis."""
        career = self._once(repr(basis), lambda: Career(self.plan, self.age, self.service, self.sex, basis))
        career.increase_scale = self.increase_scale
        return career

    def rates_of_increase(self, tranche):
        """Each with its weight."""
        if tranche != PLAN:
            return {self.benefit["earlier_service"][tranche]["pension_increases"]: 1}
        rate = self.plan["economy"]["pension_increases"]
        if np.ndim(self.increase_scale) == 0:
            return {rate * self.increase_scale: 1}
        return {
            rate * scale: np.prod(
                [(self.increase_scale - other) / (scale - other) for other in SCALES if other != scale],
                axis=0,
            )
            for scale in SCALES
        }

    def pension(self, kind, increases, in_drop=False):
        pension = self._once((kind, increases), lambda: Pension(self, kind, self.starts, increases))
        if in_drop and "drop" not in pension.paid:
            pension.add_account(self.benefit["drop"]["years"])
        return pension

    def worth(self, kind, increases, start=None, in_drop=False):
        """By cause: an award of 1, discounted to today."""

        def at_once():
            pension = self.pension(kind, increases, in_drop)
            prices = pension.price(self.time, pension.weights(self.time, self.s, in_drop))
            return {cause: price * self.discount(self.time) for cause, price in prices.items()}

        def deferred():
            waiting, step, kept, widowed = self.deferment(kind, start)
            by_cause = {
                cause: np.where(waiting, worth[1, step] * kept[1, step] / kept, worth)
                for cause, worth in self.worth(kind, increases).items()
            }
            if widowed.any():
                spouse = widowed * self.worth("spouse", increases)[None][0]
                by_cause["survivor"] = by_cause.get("survivor", 0) + (spouse.sum() - both(spouse)) / kept
            return by_cause

        return self._once((kind, increases, start, in_drop), at_once if start is None else deferred)

    def deferment(self, kind, start):
        waiting = self.x < start
        spouse = kind == "spouse"
        alive = (
            self.alive("survivor", self.time, self.spouse_age)
            if spouse
            else self.alive("deferred", self.time)
        )
        kept = alive * (1 + self.plan["economy"]["deferred_revaluation"]) ** self.time
        married = self.share_of(self.benefit["spouses"]["married_share"], self.x[0], self.s[0])
        share = 0 if spouse else self.benefit["death"].get("deferred_survivor_share", 0) * married
        dying = force(self.rates("deferred", self.age))[self.x[0].astype(int)]
        return waiting, waiting[1].sum(), kept, share * dying * kept[0] * STEP * waiting[0]

    def price(self, parts, start=None):
        """What a retirement pension in these tranches is worth on the day that it is awarded."""
        return sum(
            amount * weight * sum(self.worth("retirement", rate, start).values())
            for tranche, amount in parts.items()
            for rate, weight in self.rates_of_increase(tranche).items()
        ) / self.discount(self.time)

    def price_after_waiting(self, parts, age):
        """The same for one that starts at an age, on pensioners' mortality and with no revaluation."""
        step = (self.x[1] < age - STEP / 4).sum()
        alive = self.alive("pensioner", self.time)
        at_start = sum(
            amount * weight * sum(self.worth("retirement", rate).values())[1, step]
            for tranche, amount in parts.items()
            for rate, weight in self.rates_of_increase(tranche).items()
        )
        return at_start * alive[1, step] / alive / self.discount(self.time)


class Valued:
    """Present values and yearly cash flows of the awards made along a career.

    An award's source is a tranche, "balance" or "insured". `stated` holds the share of a source
    that the member's row states beyond the formula.
    """

    def __init__(self, career, stated=None, with_cash=False):
        self.career = career
        self.stated = stated or {}
        self.with_cash = with_cash
        self.by_cause = defaultdict(float)
        self.by_source = defaultdict(lambda: np.zeros(career.x.shape))  # and "stated"
        self._lumps = np.zeros(120)
        self._started = defaultdict(float)

    def _add(self, cause, values, source):
        stated = values * self.stated.get(source, 0)
        self.by_source["stated"] += stated
        self.by_source[source] += values - stated
        self.by_cause[cause] += (values * self.career.future).sum()

    def _paid(self, amounts, after=0):
        future = self.career.future
        if self.with_cash and np.any(amounts):
            self._lumps += np.bincount((self.career.time[future] + after).astype(int), amounts[future], 120)

    def lump(self, cause, source, whole, share):
        self._add(cause, whole * share * self.career.discount(self.career.time), source)
        self._paid(whole * share)

    def pension(self, cause, kind, parts, share, start=None, source=None, in_drop=False, loaded=False):
        for tranche, whole in parts.items():
            if not np.any(whole * share):
                continue
            for rate, weight in self.career.rates_of_increase(tranche).items():
                amounts = whole * share * weight
                for paid_as, worth in self.career.worth(kind, rate, start, in_drop).items():
                    self._add(
                        paid_as or cause,
                        amounts * worth,
                        source or (("loaded", tranche) if loaded else tranche),
                    )
                if self.with_cash:
                    self._pay(kind, rate, amounts * self.career.future, start, in_drop)

    def _pay(self, kind, increases, amounts, start=None, in_drop=False):
        career = self.career
        if start is not None:
            waiting, step, kept, widowed = career.deferment(kind, start)
            deferred = amounts * waiting / kept
            amounts = amounts * ~waiting
            amounts[1, step] += deferred.sum() * kept[1, step]
            if widowed.any():
                held = np.cumsum(deferred.sum(axis=0)) - deferred[0] / 2
                self._pay("spouse", increases, np.array([held * widowed, np.zeros_like(held)]))
        pension = career.pension(kind, increases, in_drop)
        weights = pension.weights(career.time, career.s, in_drop)
        for stream, weight in weights.items():
            self._started[pension, stream] += amounts * weight
        self._paid(amounts * pension.cash)
        if in_drop:
            accounts = amounts * weights["drop"] * pension.at(career.time, pension.account)
            self._paid(accounts, after=career.benefit["drop"]["years"])

    def cash(self):
        starts = self.career.starts
        place = 12 * (self.career.time - starts[0]).ravel()
        paid = self._lumps
        for (pension, stream), amounts in self._started.items():
            by_month = sum(
                np.bincount(
                    place.astype(int) + side, amounts.ravel() * abs(1 - side - place % 1), len(starts)
                )
                for side in (0, 1)
            )
            paid = paid + pension.cash_flow(stream, by_month)
        return paid
