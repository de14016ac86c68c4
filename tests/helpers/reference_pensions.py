"""Pensions as sums over their instalments, for the reference. It shares no code with popfund."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import plans
from numpy.lib.stride_tricks import sliding_window_view

MONTHS = 12 * 100
# payments -> (months between instalments, when in that time each falls)
TIMING = {
    "continuous": (1, 0.5),
    "monthly_in_advance": (1, 0),
    "monthly_in_arrears": (1, 1),
    "annual_in_advance": (12, 0),
    "annual_in_arrears": (12, 12),
}
TABLES = {"retirement": "pensioner", "disability": "disabled", "spouse": "survivor", "survivor": "survivor"}


def force(rate):
    return -np.log1p(-rate)


class Life:
    """One member and a spouse, on the plan's basis or on one for conversions. Times are years from today."""

    def __init__(self, plan, age, sex, basis=None, **columns):
        self.plan = plan
        self.benefit = plan["benefit"]
        self.age = age
        self.sex = sex
        self.basis = basis
        self.columns = {name: value for name, value in columns.items() if value is not None}
        gap = self.benefit["spouses"]["husband_older_by"]
        self.spouse_age = self.columns.get("beneficiary_age", age - gap if sex == "M" else age + gap)

    def share_of(self, share, age, service):
        """A share of people: a number, one for each sex, or a table that is level within each year."""
        if not isinstance(share, dict):
            return share
        if "male" in share:
            return share["male" if self.sex == "M" else "female"]
        table = share["table"]
        index = table.columns[0]
        return np.interp(np.floor(age if index == "age" else service), table[index], table["rate"])

    def rates(self, table, age_today):
        """By year of age, for someone of this age today."""
        decrements = self.plan["decrements"]
        ages = np.arange(260)
        if self.basis and "mortality" in self.basis:
            return np.full(len(ages), -np.expm1(-self.basis["mortality"]["force"]))
        stated = decrements.get(f"{table}_mortality", decrements["mortality"])
        years = self.plan["valuation_date"].year - stated["improvement"]["base_year"]
        years += 0 if self.basis else ages - age_today
        rate = plans.mortality(ages - stated.get("set_back", 0)) * stated["multiplier"]
        for band in stated.get("age_multipliers", []):
            rate = rate * np.where(
                (ages >= band["from_age"]) & (ages <= band["to_age"]), band["multiplier"], 1
            )
        return np.clip(rate * (1 - stated["improvement"]["rate"]) ** years, stated.get("floor", 0), 0.99)

    def alive(self, table, time, age=None):
        age = self.age if age is None else age
        hazard = np.append(0, np.cumsum(force(self.rates(table, age))))
        living = age + time < self.plan["decrements"]["limiting_age"] - 1e-7
        return np.exp(-np.interp(age + time, np.arange(len(hazard)), hazard)) * living

    def discount(self, time):
        economy = self.basis or self.plan["economy"]
        if "segment_rates" in economy:
            return (1 + np.array(economy["segment_rates"])[np.searchsorted([5, 20], time + 1e-9)]) ** -time
        curve = economy.get("discount_curve") or [{"term": 1, "rate": economy["discount_rate"]}]
        terms = np.array([-100, *(spot["term"] for spot in curve), 1000])
        spots = np.log1p([spot["rate"] for spot in (curve[0], *curve, curve[-1])])
        return np.exp(-np.interp(time, terms, spots * terms))


class Pension:
    """1 a year from each of some monthly starts, as streams of instalments that are mixed by `weights`.

    `paid` is by stream and cause, then [start, instalment]. The cause None is that of the award.
    """

    def __init__(self, life, kind, starts, increases, in_payment=False):
        self.life = life
        self.kind = kind
        self.starts = starts
        self.increases = increases
        self.in_payment = in_payment
        benefit = life.benefit
        self.period, self.offset = TIMING[benefit["payments"]]
        self.months = min(MONTHS, 12 * int(121 - min(life.age, life.spouse_age) - starts[0]))
        since = (np.arange(0, self.months, self.period) + self.offset) / 12
        self.middle = (np.arange(0, self.months, self.period) + self.period / 2) / 12
        age = life.spouse_age if kind == "spouse" else life.age
        columns = life.columns
        self.amount = self.index(since, age + starts[:, None]) * self.period / 12
        self.amount = self.amount * (life.age + since < columns.get("end_age", 999) - 1e-7)
        self.member = self._surviving(TABLES[kind], age)
        self.discount = self._along(life.discount)

        new = kind == "retirement" and not in_payment
        option = benefit.get("commutation", {}) if new else {}
        self.cash = option.get("share", 0) * option.get("factor", 0)
        self.kept = 1 - option.get("share", 0)
        self.forms = []
        if kind == "retirement" and "survivor_share" not in columns:
            self.forms = benefit.get("forms" if new else "pensioner_forms", [])
        usual = benefit["spouses"].get("survivor_share", 0) * (kind in ("retirement", "disability"))
        certain = benefit.get("certain_years", 0) if new else columns.get("certain_years", 0)
        self.paid = {
            "member": self._to_member(certain),
            "spouse": self._to_spouse(certain, columns.get("survivor_share", usual)),
        }
        for place, form in enumerate(self.forms):
            years = columns.get("certain_years", form.get("certain_years", 0))
            self.paid[place] = self._to_member(years) | self._to_spouse(years, form.get("survivor_share", 0))
        self.prices = {
            stream: {cause: self._worth(paid) for cause, paid in by_cause.items()}
            for stream, by_cause in self.paid.items()
        }

    def _along(self, function):
        values = function(self.starts[0] + (np.arange(len(self.starts) + self.months - 1) + self.offset) / 12)
        return sliding_window_view(values, self.months)[:, :: self.period]

    def _surviving(self, table, age):
        at_start = np.maximum(self.life.alive(table, self.starts, age), 1e-300)[:, None]
        return self._along(lambda time: self.life.alive(table, time, age)) / at_start

    def _to_member(self, certain):
        paying = np.where(self.middle < certain, 1, self.member) if certain else self.member
        return {None: self.kept * self.amount * paying}

    @cached_property
    def _widowed(self):
        return self._surviving("survivor", self.life.spouse_age) * (1 - self.member)

    def _to_spouse(self, certain, share):
        return {"survivor": share * self.amount * (self.middle > certain) * self._widowed} if share else {}

    def _worth(self, paid):
        return np.einsum("km,km->k", paid, self.discount) / self.life.discount(self.starts)

    def index(self, since, age):
        rules = self.life.benefit.get("increases", {})
        columns = self.life.columns
        delay = rules.get("delay_years", 0)
        if self.in_payment:
            delay = max(delay - columns.get("years_retired", delay), 0)
        if not rules.get("simple"):
            return (1 + self.increases) ** np.maximum(since - delay, 0)
        until = np.maximum(rules.get("compound_from_age", 999) - age, delay)
        simple = 1 + self.increases * columns.get("original_share", 1) * (
            np.clip(since, delay, until) - delay
        )
        return simple * (1 + self.increases) ** np.maximum(since - until, 0)

    def add_account(self, years, balance=0.0):
        """The stream "drop": the member's own monthly instalments are held back for these years."""
        life = self.life
        months = int(np.ceil(12 * years - 1e-9))
        growth = 1 + life.benefit["drop"]["interest"]
        in_stay = np.clip(12 * years - np.arange(self.months), 0, 1)
        credited = (
            self.kept * self.amount * {0: in_stay > 1e-9, 0.5: in_stay, 1: in_stay > 1 - 1e-9}[self.offset]
        )
        held_back = credited * self.member
        credits = (credited / growth ** (self.middle + (self.offset - 0.5) / 12))[..., :months]
        middle = self.middle[:months]
        at_death = (balance + np.cumsum(credits, axis=-1) - self.offset * credits) * growth**middle
        alive = life.alive("pensioner", self.starts[:, None] + np.minimum(np.arange(months + 1) / 12, years))
        alive = alive / alive[:, :1]
        on_death = np.zeros(held_back.shape)
        on_death[:, :months] = -np.diff(alive) * at_death
        self.account = alive[:, -1] * (balance + credits.sum(axis=-1)) * growth**years
        worth = (on_death[:, :months] * life.discount(self.starts[:, None] + middle)).sum(axis=1)
        worth = (worth + self.account * life.discount(self.starts + years)) / life.discount(self.starts)
        self.paid["drop"] = {None: -held_back, "drop": on_death}
        self.prices["drop"] = {None: -self._worth(held_back), "drop": worth}

    def at(self, time, by_start):
        return np.interp(time, self.starts, by_start)

    def weights(self, time, service, in_drop=False):
        """How much of each stream is paid, for a pension that starts at these times."""
        life = self.life
        age = life.age + time
        named = life.columns.keys() & {"survivor_share", "beneficiary_age"}
        married = 1 if named else life.share_of(life.benefit["spouses"]["married_share"], age, service)

        def price(stream):
            return self.at(time, sum(self.prices[stream].values(), np.zeros(len(self.starts))))

        shares = [life.share_of(form["share"], age, service) for form in self.forms]
        weights = {"member": 1 - sum(shares)}
        for place, (form, share) in enumerate(zip(self.forms, shares, strict=True)):
            equal = 1 if self.in_payment else (price("member") + married * price("spouse")) / price(place)
            weights[place] = share * form.get("factor", equal)
        if in_drop:
            weights["drop"] = sum(weights.values())
        return weights | {"spouse": weights["member"] * married}

    def price(self, time, weights):
        """By cause, at the start."""
        prices = defaultdict(float, {None: self.cash})
        for stream, weight in weights.items():
            for cause, price in self.prices[stream].items():
                prices[cause] = prices[cause] + weight * self.at(time, price)
        return prices

    def cash_flow(self, stream, started):
        """By year from today, with each instalment spread over the month that it pays for."""
        by_month = np.zeros(len(self.starts) + self.months)
        for paid in self.paid[stream].values():
            for start in np.flatnonzero(started):
                by_month[start : start + self.months : self.period] += started[start] * paid[start]
        edges = self.starts[0] + np.arange(len(by_month) + 1) / 12
        return np.diff(np.interp(np.arange(1, 121), edges, np.append(0, np.cumsum(by_month))), prepend=0)
