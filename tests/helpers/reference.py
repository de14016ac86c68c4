"""The rich plan valued member by member in small steps. It shares no code with popfund.

Arrays along a career have two rows: the middle of each step, and its start, where sudden exits fall.
"""

from typing import NamedTuple

import numpy as np
import plans
from reference_awards import PLAN, STEP, Career, Valued, both, ratio
from reference_inactive import deferred, in_payment, shares_of_pay, years_ago
from reference_pensions import force

CAUSES = ("retirement", "withdrawal", "disability", "death", "survivor", "drop")
METHODS = ("unit_credit", "traditional_unit_credit", "entry_age")
STATUSES = ("actives", "deferreds", "pensioners", "disabled", "survivors", "drop")


class Held(NamedTuple):
    """What a member has that a new one would not."""

    earlier: tuple  # service before each date
    excess: dict  # by source: what their row states beyond the formula
    stated: object = 0.0  # the stated pension, revalued


def meets(rule, age, service):
    return (
        (age >= rule.get("age", 0))
        & (service >= rule.get("service", 0))
        & (age + service >= rule.get("points", 0))
    )


class Active(Career):
    def __init__(self, plan, age, service, salary, sex, group="", balance=None, accrued_pension=None):
        if terms := plan.get("groups", {}).get(group, {}).get("benefit"):
            inherited = {
                key: value for key, value in plan["benefit"].items() if key not in plans.ON_FINAL_PAY
            }
            plan = plan | {"benefit": inherited | terms}
        super().__init__(plan, age, service, sex)
        benefit = self.benefit
        self.serving = self.x[0] < benefit["retirement_age"]
        self.has_account = benefit["formula"] == "cash_balance"
        self._pay(salary)
        self.by_rule = np.any([meets(rule, self.x, self.s) for rule in benefit["normal_retirement"]], axis=0)
        self.normal, self.eligible = self.eligibility(self.x)
        self.unreduced = self.x[1][self.normal[1]].min()
        self._exits()
        self.revalued, self.revaluation = self.accumulated(
            self.counted,
            benefit["interest_credit"] if self.has_account else plan["economy"]["career_revaluation"],
        )
        rate = benefit["member_contribution"]
        for step in benefit.get("contribution_steps", []):
            rate = np.where(self.s > step["from_service"], step["member_contribution"], rate)
        self.saved, self.saving = self.accumulated(rate * self.counted, benefit["contribution_interest"])
        increases = benefit.get("increases", {})
        self.increase_scale = self.varying(increases.get("share", 1.0))
        if day := increases.get("prorated_before"):
            self.increase_scale = self.increase_scale * np.minimum(self.service_before(day) / self.s, 1)
        self.held = self._holdings(balance, accrued_pension)

    def varying(self, share):
        return self.share_of(share, self.x, self.s)

    def service_before(self, day):
        return max(self.service - years_ago(self.plan, day), 0)

    def _holdings(self, balance, pension):
        today = 1, self.today
        earlier = tuple(
            self.service_before(terms["before"]) for terms in self.benefit.get("earlier_service", [])
        )
        excess = {}
        if pension is not None:
            # It may be stated before or after the minimum.
            before, after = (
                sum(work(Held(earlier, {})).values())[today] for work in (self.formula, self.earned)
            )
            excess[PLAN] = (pension - np.clip(pension, before, after)) * self.revaluation
        if balance is not None and self.has_account:
            excess["account"] = (balance - self.benefit["accrual"] * self.revalued[today]) * self.revaluation
        elif balance is not None:
            excess["balance"] = (balance - self.saved[today]) * self.saving
        return Held(earlier, excess, (pension or 0) * self.revaluation)

    def held_from_entry(self):
        """For entry age's level cost: in the past, the same multiple of the formula as today."""
        if self.benefit.get("entry_age_terms") == "ultimate":
            return Held((), {})
        today = 1, self.today
        formula = (
            self.revalued if self.has_account else sum(self.earned(Held(self.held.earlier, {})).values())
        )
        formula = formula + 1e-9 * self.s * self.final
        built = formula / formula[today]

        def since_entry(amount):
            return np.where(self.future, amount, amount[today] * built)

        excess = {
            source: since_entry(amount) for source, amount in self.held.excess.items() if source != "balance"
        }
        return Held(self.held.earlier, excess, since_entry(self.held.stated))

    def accumulated(self, flow, rate):
        index = (1 + rate) ** self.time
        return both(flow[0] / index[0] * STEP) * index, index

    def _pay(self, salary):
        economy = self.plan["economy"]
        merit = plans.merit(np.floor(self.s[0])) * economy["merit"].get("multiplier", 1)
        pay = np.exp(both((np.log1p(economy["salary_growth"]) + np.log1p(merit)) * STEP))
        self.pay = pay * salary / pay[1, self.today]
        self.counted = self._limited(self.pay)
        self.final = self._averaged(self.counted)
        self.loaded = self._averaged(self._limited(self.pay * (1 + self.benefit.get("final_pay_load", 0))))

    def _limited(self, pay):
        if cap := self.benefit.get("pay_cap"):
            pay = np.minimum(pay, cap["amount"] * (1 + cap["growth"]) ** self.time)
        if offset := self.benefit.get("pay_offset"):
            pay = np.maximum(pay - offset["amount"] * (1 + offset["growth"]) ** self.time, 0)
        return pay

    def _averaged(self, pay):
        if not (years := self.benefit.get("average_years")):
            return pay
        earnings = self.accumulated(pay, 0)[0]
        recent = (earnings - np.roll(earnings, round(years / STEP), axis=1)) / years
        return np.where(self.s > years, recent, np.where(self.s < STEP / 4, pay, earnings / self.s))

    def eligibility(self, age):
        """Whether a member of this age, with the service of each step, may retire unreduced, and at all."""
        normal = age >= self.benefit["retirement_age"]
        for rule in self.benefit["normal_retirement"]:
            normal = normal | meets(rule, age, self.s)
        early = [meets(rule, age, self.s) for rule in self.benefit["early_retirement"]]
        return normal, np.any([normal, *early], axis=0)

    def share_paid(self, parts, age):
        """After any reduction for retiring early."""
        best = np.zeros(age.shape)
        for rule in self.benefit["early_retirement"]:
            share = 1 - rule.get("yearly_reduction", 0) * np.maximum(self.unreduced - age, 0)
            for term in rule.get("reductions", []):
                short = term["before_age"] - age if "before_age" in term else term["before_service"] - self.s
                share = share - term["rate"] * np.maximum(short, 0)
            if "factors" in rule:
                share = share * np.interp(age, np.arange(100), plans.factor(np.arange(100)))
            if basis := rule.get("actuarial_reduction"):
                priced = self.on(basis)
                share = share * ratio(priced.price_after_waiting(parts, self.unreduced), priced.price(parts))
            best = np.where(meets(rule, age, self.s), np.maximum(best, share), best)
        return np.where(self.eligibility(age)[0], 1, best)

    def _exits(self):
        benefit, decrements, x = self.benefit, self.plan["decrements"], self.x
        whole = np.floor(x[0]), np.floor(self.s[0])
        window = benefit.get("drop", {}).get("window", {"to_age": 999})
        closed = x >= max(self.unreduced + window.get("years", 0) - STEP / 4, window.get("to_age", 0))
        may_enter = self.normal & ~closed & self.serving
        retiring = force(plans.retirement(*whole)) * (whole[0] >= 50)
        if "retirement_after_window" in decrements:
            retiring = np.where(closed[0], decrements["retirement_after_window"]["force"], retiring)
        forces = {
            "death": force(self.rates("active", self.age))[x[0].astype(int)],
            "disability": decrements["disability"]["force"],
            "withdrawal": force(plans.withdrawal(*whole))
            * (~self.eligible[0] | benefit.get("withdrawal_when_eligible", False)),
            "retirement": np.where(self.normal[0], retiring, decrements["early_retirement"]["force"])
            * self.eligible[0],
            "drop": decrements.get("drop_entry", {"force": 0})["force"] * may_enter[0],
        }
        forces = {cause: np.where(self.serving, value, 0) for cause, value in forces.items()}
        staying = 1 - decrements.get("retirement_at_eligibility", 0) * np.diff(1 * self.by_rule[1], prepend=0)
        for step in decrements["retirement_shares"]:
            staying = staying * (1 - step["share"] * self.eligible[1] * (abs(x[1] - step["age"]) < STEP / 4))
        staying = np.where(self.serving, staying, 0)
        arriving = np.exp(-both(sum(forces.values()) * STEP)) * np.append(1, np.cumprod(staying)[:-1])
        arriving /= arriving[1, self.today]
        self.lives = arriving[0] * staying
        self.exits = {
            cause: np.array([value * self.lives * STEP, np.zeros_like(value)])
            for cause, value in forces.items()
        }
        self.exits["retirement"][1] = arriving[1] * (1 - staying)
        entering = (
            self.exits["retirement"] * may_enter * self.varying(benefit.get("drop", {}).get("share", 0))
        )
        self.exits["retirement"] -= entering
        self.exits["drop"] += entering

    def formula(self, held, more=0, final=None):
        """The pension by tranche, before any minimum."""
        benefit = self.benefit
        excess = held.excess.get(PLAN, 0)
        if self.has_account:
            return {PLAN: np.zeros(self.x.shape)}
        if benefit["formula"] == "career_average":
            return {PLAN: benefit["accrual"] * (self.revalued + more * self.counted) + excess}
        final = self.final if final is None else final
        cap = benefit.get("cap", 99)
        uncapped = sum(shares_of_pay(benefit, self.s + more, held.earlier).values()) * final
        whole = np.minimum(uncapped + excess, np.maximum(cap * final, held.stated))
        shares = shares_of_pay(benefit, self.s + more, held.earlier, cap)
        parts = {tranche: share * final for tranche, share in shares.items() if tranche != PLAN}
        return parts | {PLAN: whole - sum(parts.values())}

    def earned(self, held, more=0, final=None):
        parts = self.formula(held, more, final)
        if "minimum_per_year" not in self.benefit:
            return parts
        least = self.benefit["minimum_per_year"] * (self.s + more) + np.maximum(held.excess.get(PLAN, 0), 0)
        return parts | {PLAN: parts[PLAN] + np.maximum(least - sum(parts.values()), 0)}

    def valued(self, held, with_cash=False, beyond=None):
        """`beyond` is the part of the pension that is wholly earned, where that is not the excess."""
        benefit = self.benefit
        earned = self.earned(held)
        saved = self.saved + held.excess.get("balance", 0)
        account = (benefit["accrual"] * self.revalued + held.excess.get("account", 0)) * self.has_account
        beyond = held.excess.get(PLAN, 0) if beyond is None else beyond
        stated = {
            PLAN: ratio(beyond, earned[PLAN]),
            "balance": ratio(held.excess.get("account", 0), account)
            + ratio(held.excess.get("balance", 0), saved),
        }
        loaded = self.earned(held, benefit.get("service_load", 0), self.loaded)
        stated["loaded", PLAN] = ratio(beyond, loaded[PLAN])
        valued = Valued(self, stated, with_cash)

        def retire(cause, parts, people, factor, start=None, in_drop=False):
            if option := benefit.get("balance_as_cash"):
                takers = people * self.varying(option["share"])
                valued.lump(cause, "balance", saved, takers)
                given_up = np.minimum(ratio(saved, factor * self.on(option["basis"]).price(parts, start)), 1)
                valued.pension(
                    cause, "retirement", parts, -takers * given_up * factor, start, "balance", in_drop
                )
            valued.pension(
                cause, "retirement", parts, people * factor, start, in_drop=in_drop, loaded=parts is loaded
            )

        factor = self.share_paid(loaded, self.x)
        if "factors" in benefit:
            factor = factor * np.interp(self.x, np.arange(100), plans.age_factor(np.arange(100)))
        retire("retirement", loaded, self.exits["retirement"], factor)
        retire("retirement", loaded, self.exits["drop"], factor, in_drop=True)
        valued.lump("retirement", "balance", account, self.exits["retirement"])

        leavers = self.exits["withdrawal"] + self._disability(valued, held, earned)
        late, early = benefit["deferred_start"]
        refunded = leavers
        for start, qualifies in ((late, self.s < early["service"]), (early, self.s >= early["service"])):
            keeping = leavers * (qualifies & (self.s >= benefit["vesting_years"]))
            keeping = keeping * (1 - self.varying(benefit.get("refund_share", 0)))
            factor = start.get("factor", 1)
            if benefit["leavers"] == "better":
                keeping = keeping * (factor * self.price(earned, start["age"]) > saved)
            keeping = keeping * (benefit["leavers"] != "refund")
            refunded = refunded - keeping
            valued.lump("withdrawal", "balance", account, keeping)
            if option := benefit.get("immediate_pension"):
                priced = self.on(option["basis"])
                at_once = keeping * self.varying(option["share"])
                cut = ratio(priced.price(earned, start["age"]), priced.price(earned))
                retire("withdrawal", earned, at_once, factor * cut)
                keeping = keeping - at_once
            retire("withdrawal", earned, keeping, factor, start["age"])
        valued.lump("withdrawal", "balance", saved, refunded)
        self._death(valued, earned, saved, account)
        return valued

    def _disability(self, valued, held, earned):
        """Returns those who get no pension."""
        rest = self.exits["disability"]
        for cover in filter(None, map(self.benefit.get, ("duty_disability", "disability"))):
            cases = rest * meets(cover, self.x, self.s) * self.varying(cover.get("share_of_cases", 1))
            rest = rest - cases
            share = cover.get("share", 1)
            more = np.minimum(
                cover.get("service_to_age", 0) - self.x, cover.get("most_projected_service", 999) - self.s
            )
            pension = share * sum(self.earned(held, np.maximum(more, 0)).values())
            pension = np.maximum(pension, cover.get("minimum_share_of_pay", 0) * self.final)
            valued.pension("disability", "disability", earned, cases * share)
            extra = {PLAN: pension - share * sum(earned.values())}
            valued.pension("disability", "disability", extra, cases, source="insured")
        return rest

    def _death(self, valued, earned, saved, account):
        rest = self.exits["death"]
        for cover in filter(None, map(self.benefit.get, ("duty_death", "death"))):
            cases = rest * self.varying(cover.get("share_of_cases", 1))
            rest = rest - cases
            on_terms = cover.get("when_eligible_to_retire", False)
            start = cover.get("from_age")
            age = np.maximum(self.x, (start or 0) + 1e-9)
            eligible = self.eligibility(age)[1]
            provided = cases * ((self.s >= cover.get("service", 0)) & (eligible | (not on_terms)))
            if basis := cover.get("value_of_pension"):
                for tranche, amount in earned.items():
                    at_once = self.share_paid(earned, age) * self.on(basis).price({tranche: 1})
                    waiting = self.on(basis).price({tranche: 1}, self.benefit["deferred_start"][0]["age"])
                    valued.lump("death", tranche, amount, provided * np.where(eligible, at_once, waiting))
            elif cover.keys() & {"survivor_share", "minimum_share_of_pay"}:
                provided = provided * self.varying(self.benefit["spouses"]["married_share"])
                share = cover.get("survivor_share", 0) * (self.share_paid(earned, age) if on_terms else 1)
                valued.pension("death", "spouse", earned, provided * share, start)
                short = cover.get("minimum_share_of_pay", 0) * self.final - share * sum(earned.values())
                valued.pension(
                    "death", "spouse", {PLAN: np.maximum(short, 0)}, provided, start, source="insured"
                )
            else:
                provided = 0
            if self.has_account:
                valued.lump("death", "balance", account, cases)
            else:
                valued.lump("death", "balance", saved, (cases - provided) * cover.get("refund", True))
            valued.lump("death", "insured", self.pay, cases * cover.get("salary_multiple", 0))

    def base(self):
        """The present value of pay, by the step in which it is earned or in which a DROP begins."""
        base = self.pay[0] * self.lives * self.discount(self.time[0]) * STEP
        drop = self.benefit.get("drop", {})
        if drop.get("funded_to") == "exit":
            since = (np.arange(round(48 * drop["years"])) + 0.5) / 48
            then = self.starts[:, None] + since
            rises = (1 + self.plan["economy"]["salary_growth"]) ** since
            stay = (rises * self.alive("pensioner", then) * self.discount(then)).sum(axis=1) / 48
            stay = stay / self.alive("pensioner", self.starts)
            base = base + (self.exits["drop"] * self.pay * np.interp(self.time, self.starts, stay)).sum(
                axis=0
            )
        return base

    def beyond_formula(self):
        """What today's pension has beyond the formula, revalued. A minimum may hide a shortfall."""
        own, plain = (self.earned(held)[PLAN] for held in (self.held, Held(self.held.earlier, {})))
        return (own - plain)[1, self.today] * self.revaluation

    def units(self, method):
        """By source: what divides an award between past and future service."""
        held = self.held
        if self.benefit["formula"] != "final_salary":
            return dict.fromkeys((PLAN, ("loaded", PLAN), "balance"), self.revalued / self.revaluation)
        if method == "unit_credit":
            shares = shares_of_pay(self.benefit, self.s, held.earlier, level=True)
            return shares | {("loaded", part): share for part, share in shares.items()} | {"balance": self.s}
        plain, loaded = (
            parts | {PLAN: parts[PLAN] - self.beyond_formula()}
            for parts in (self.earned(held), self.earned(held, final=self.loaded))
        )
        return (
            plain
            | {("loaded", part): amount for part, amount in loaded.items()}
            | {"balance": self.s * self.final}
        )

    def figures(self, with_cash):
        today = self.today
        valued = self.valued(self.held, with_cash)
        benefits = sum(valued.by_cause.values())
        salary = self.pay[1, today]
        base = self.base()
        rate = sum(self.valued(self.held_from_entry()).by_source.values()).sum() / base.sum()
        figures = {"pv_benefits": benefits, "pv_future_pay": base[today:].sum(), "pay": salary}
        figures["entry_age_liability"] = benefits - rate * figures["pv_future_pay"]
        figures["entry_age_normal_cost"] = rate * salary * self.serving[today]
        claims = ratio(valued.by_source["insured"][0], self.lives)
        for method in ("unit_credit", "traditional_unit_credit"):
            on_final_pay = self.benefit["formula"] == "final_salary"
            if method != "unit_credit" and on_final_pay and "minimum_per_year" in self.benefit:
                valued = self.valued(self.held, with_cash, self.beyond_formula())
            liability = (valued.by_source["stated"] * self.future).sum()
            cost = (1.5 * claims[today] - 0.5 * claims[today + 1]) * self.lives[today] / STEP
            for source, units in self.units(method).items():
                units = units + 1e-24 * self.s
                per_unit = ratio(valued.by_source[source] * self.future, units).sum()
                slope = (4 * units[0, today] - 3 * units[1, today] - units[1, today + 1]) / STEP
                liability += units[1, today] * per_unit
                cost += slope * per_unit * self.serving[today]
            figures[f"{method}_liability"] = liability
            figures[f"{method}_normal_cost"] = cost
        return figures | valued.by_cause | {"cash": valued.cash()}


def _figures(plan, with_cash, status, row):
    if status == "actives":
        return Active(plan, **row).figures(with_cash)
    if status == "deferreds":
        by_cause, cash = deferred(plan, with_cash, **row)
    else:
        by_cause, cash = in_payment(plan, with_cash, status, **row)
    names = "pv_benefits", *(f"{method}_liability" for method in METHODS)
    return dict.fromkeys(names, sum(by_cause.values())) | by_cause | {"cash": cash}


def _member(plan, with_cash, status, row):
    if row.get("sex"):
        return _figures(plan, with_cash, status, row)
    shares = plan["members"]["male_share"]
    men = shares.get(status, shares["pensioners" if status in ("disabled", "drop") else "actives"])
    man, woman = (_figures(plan, with_cash, status, row | {"sex": sex}) for sex in "MF")
    return {name: men * man[name] + (1 - men) * woman[name] for name in man}


def members(plan, with_cash=False):
    """Each member's figures, in the order of the plan's files."""
    files = plan["members"]
    return [
        _member(plan, with_cash, status, row)
        for status in STATUSES
        if status in files
        for row in files[status].to_dicts()
    ]


def totals(rows):
    return {name: sum(row.get(name, 0) for row in rows) for name in {name for row in rows for name in row}}
