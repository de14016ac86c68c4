"""The rich plan valued member by member in small steps. It shares no code with popfund."""

from collections import defaultdict

import numpy as np
import plans

STEP = 1 / 48  # every age and service in the plan is a whole number of these
CAUSES = ("retirement", "withdrawal", "disability", "death", "survivor")


def force(rate):
    return -np.log1p(-rate)


def halfway(steps):
    """The running total at the middle of each step."""
    return np.cumsum(steps) - steps / 2


class Life:
    """One man and his wife, on a grid of his age from `start`. He is `age` today."""

    def __init__(self, plan, age, start):
        self.plan, self.benefit, self.age = plan, plan["benefit"], age
        self.last = plan["decrements"]["limiting_age"]
        self.gap = self.benefit["spouses"]["husband_older_by"]
        self.x = np.arange(start + STEP / 2, self.last + self.gap, STEP)
        self.interest = self._forward_force(np.maximum(self.x - age, 0))
        self.increase = np.log1p(plan["economy"]["pension_increases"])
        self.reversion = self.benefit["spouses"]["married_share"] * self.benefit["spouses"]["survivor_share"]

    def _forward_force(self, time):
        economy = self.plan["economy"]
        if "discount_curve" not in economy:
            return np.full(len(time), np.log1p(economy["discount_rate"]))
        terms = [0, *(spot["term"] for spot in economy["discount_curve"]), 1000]
        spots = np.log1p([0, *(spot["rate"] for spot in economy["discount_curve"])])
        logs = np.append(spots, spots[-1]) * terms
        return (np.diff(logs) / np.diff(terms))[np.searchsorted(terms, time, side="right") - 1]

    def dying(self, table, younger=0):
        rates = self.plan["decrements"][table]
        birthday = np.floor(self.x)
        years = self.plan["valuation_date"].year + birthday - self.age - rates["improvement"]["base_year"]
        rate = plans.mortality(birthday - younger - rates.get("set_back", 0)) * rates["multiplier"]
        for band in rates.get("age_multipliers", []):
            inside = (birthday - younger >= band["from_age"]) & (birthday - younger <= band["to_age"])
            rate = rate * np.where(inside, band["multiplier"], 1)
        rate = np.maximum(rate * (1 - rates["improvement"]["rate"]) ** years, rates.get("floor", 0))
        return np.where(self.x - younger < self.last, force(np.minimum(rate, 0.99)), np.inf)

    def in_payment(self, awards, dying):
        """The yearly amount in force, mid-step. `awards` is (spread over each step, at its start)."""
        amounts, amount = np.zeros(len(self.x)), 0.0
        for step, kept in enumerate(np.exp((self.increase - dying) * STEP / 2)):
            amount = (amount + awards[1][step]) * kept
            amounts[step] = (amount + awards[0][step] / 2) * (kept > 0)
            amount = (amount + awards[0][step]) * kept
        return amounts

    def annuity(self, dying):
        """The value of 1 a year, mid-step and at the step's start, from actual monthly instalments."""
        alive = np.exp(-np.cumsum(np.append(0, np.minimum(dying + self.interest - self.increase, 50) * STEP)))
        month, values = round(1 / 12 / STEP), np.zeros(len(alive))
        for phase in range(month):
            values[phase::month] = np.cumsum(alive[phase::month][::-1])[::-1] / 12
        values = values / np.maximum(alive, 1e-300)
        values -= (self.benefit["payments"] == "monthly_in_arrears") / 12
        return np.array([(values[:-1] + values[1:]) / 2, values[:-1]])

    def lives(self, table):
        """For a pension on this table: cause -> [(share, the force that ends it)]."""
        spouse = self.dying("survivor_mortality", self.gap)
        if table == "survivor_mortality":
            return {None: [(1, spouse)]}
        own = self.dying(table)
        return {None: [(1, own)], "survivor": [(self.reversion, spouse), (-self.reversion, own + spouse)]}

    def price(self, table):
        return {
            cause: sum(s * self.annuity(d) for s, d in parts) for cause, parts in self.lives(table).items()
        }

    def deferred(self, start_age):
        """What 1 a year, deferred from each step, has become at its start: (amounts, the step, discount)."""
        waiting = self.x < start_age
        revaluation = np.log1p(self.plan["economy"]["deferred_revaluation"])

        def until_start(forces):
            steps = np.where(waiting, forces, 0) * STEP
            return np.exp(steps.sum() - np.array([halfway(steps), np.cumsum(steps) - steps]))

        return until_start(revaluation - self.dying("mortality")), waiting.sum(), until_start(-self.interest)


class Valued:
    """Present values and yearly cash flows of awards made along a life."""

    def __init__(self, life, with_cash):
        self.with_cash = with_cash
        self.life, self.future = life, life.x > life.age
        steps = life.interest * STEP
        self.discount = np.exp(
            steps[~self.future].sum() - np.array([halfway(steps), np.cumsum(steps) - steps])
        )
        self.by_cause, self.cash = defaultdict(float), np.zeros(120)
        self.by_step = np.zeros(self.discount.shape)

    def _add(self, cause, values, paid):
        self.by_step += values * self.discount
        self.by_cause[cause] += (values * self.discount * self.future).sum()
        years = np.floor(self.life.x - self.life.age).astype(int)
        np.add.at(self.cash, years[self.future], paid[self.future])

    def lump(self, cause, amounts):
        self._add(cause, amounts, amounts.sum(axis=0))

    def pension(self, cause, table, amounts, start_age=0):
        life = self.life
        growth, step, discount = life.deferred(start_age)
        waiting = np.arange(len(life.x)) < step
        starting = amounts * self.future * ~waiting
        starting[1, step] += (amounts * self.future * waiting * growth).sum()
        sign = {"monthly_in_advance": 1, "monthly_in_arrears": -1}[life.benefit["payments"]]
        for own, price in life.price(table).items():
            price = np.where(waiting, price[1, step] * growth * discount, price)
            paid = np.zeros(len(life.x))
            for share, dying in life.lives(table)[own] if self.with_cash else ():
                # Instalments in advance are, on average, paid half a month too long.
                extra = sign * (np.where(np.isfinite(dying), dying, 0) - life.increase) / 24
                paid = paid + share * life.in_payment(starting, dying) * STEP * (1 + extra)
            self._add(own or cause, amounts * price, paid)


def _meets(rule, age, service):
    return (
        (age >= rule.get("age", 0))
        & (service >= rule.get("service", 0))
        & (age + service >= rule.get("points", 0))
    )


def active(plan, with_cash, age, service, salary, balance, accrued_pension, group, sex):
    life = Life(plan, age, age - service)
    benefit, economy, decrements = plan["benefit"], plan["economy"], plan["decrements"]
    # Row 0 is the middle of each step, and row 1 its start.
    x = np.array([life.x, life.x - STEP / 2 + 1e-9])
    s, today = x - (age - service), round(service / STEP)
    serving = life.x < benefit["retirement_age"]

    def both(steps):
        return np.array([halfway(steps), np.cumsum(steps) - steps])

    rises = np.log1p(economy["salary_growth"]) + np.log1p(
        plans.merit(np.floor(s[0])) * economy["merit"].get("multiplier", 1)
    )
    pay = np.exp(both(rises * STEP))
    pay *= salary / pay[1, today]

    def accumulated(rate):
        index = (1 + rate) ** (x - age)
        return both(pay[0] / index[0] * STEP) * index, index

    earnings, years = accumulated(0)[0], benefit["average_years"]
    final = np.where(
        s > years, (earnings - np.roll(earnings, round(years / STEP), axis=1)) / years, earnings / s
    )
    earned = np.minimum(benefit["accrual"] * s, benefit.get("cap", 99)) * final
    units, traditional, extra_pension = s, earned, 0 * x
    if group == "career":
        career, index = accumulated(economy["career_revaluation"])
        earned = benefit["accrual"] * career
        units = traditional = career / index
        extra_pension = (accrued_pension - earned[1, today]) * index
    saved, index = accumulated(benefit["contribution_interest"])
    saved = saved * benefit["member_contribution"]
    extra_balance = (balance - saved[1, today]) * index

    normal = np.any([_meets(rule, x, s) for rule in benefit["normal_retirement"]], axis=0) | ~serving
    share = np.zeros(x.shape)
    for rule in benefit["early_retirement"]:
        own = (
            plans.factor(np.floor(x)) + (plans.factor(np.floor(x) + 1) - plans.factor(np.floor(x))) * (x % 1)
            if "factors" in rule
            else 1
        )
        for term in rule.get("reductions", []):
            short = term["before_age"] - x if "before_age" in term else term["before_service"] - s
            own = own - term["rate"] * np.maximum(short, 0)
        share = np.where(_meets(rule, x, s), np.maximum(share, own), share)
    eligible = normal | np.any([_meets(rule, x, s) for rule in benefit["early_retirement"]], axis=0)
    share = np.where(normal, 1, share)

    whole = np.floor(np.minimum(x[0], 69)), np.floor(s[0])
    forces = {
        "death": life.dying("mortality"),
        "disability": decrements["disability"]["force"],
        "withdrawal": force(plans.withdrawal(*whole))
        * (~eligible[0] | benefit.get("withdrawal_when_eligible", False)),
        "retirement": np.where(
            normal[0], force(plans.retirement(*whole)), decrements["early_retirement"]["force"]
        )
        * eligible[0],
    }
    forces = {cause: np.where(serving, value, 0) for cause, value in forces.items()}
    (step,) = decrements["retirement_shares"]
    sudden = step["share"] * eligible[1] * np.isclose(x[1], step["age"])
    lives = np.exp(-both(sum(forces.values()) * STEP)) * np.cumprod(1 - sudden)
    lives /= lives[1, today]
    exits = {cause: np.array([value * lives[0] * STEP, 0 * value]) for cause, value in forces.items()}
    exits["retirement"][1] = lives[1] * (sudden / (1 - sudden) + np.isclose(x[1], benefit["retirement_age"]))

    covered = _meets(benefit["disability"], x, s)
    leavers = exits["withdrawal"] + exits["disability"] * ~covered
    death = benefit["death"]
    widowed = benefit["spouses"]["married_share"] * (s >= death["service"])
    on_retirement_terms = death.get("when_eligible_to_retire", False)
    widowed = widowed * eligible if on_retirement_terms else widowed
    late, early = benefit["deferred_start"]
    deferring = []
    for start, qualifies in ((late, s < early["service"]), (early, s >= early["service"])):
        taking = qualifies & (s >= benefit["vesting_years"]) & (benefit["leavers"] != "refund")
        if benefit["leavers"] == "better":
            growth, at, discount = life.deferred(start["age"])
            price = sum(life.price("pensioner_mortality").values())
            price = np.where(life.x < start["age"], price[1, at] * growth * discount, price)
            taking &= earned * start.get("factor", 1) * price > saved
        deferring.append((start, taking))

    def valued(pension, refund, cover):
        found = Valued(life, with_cash)
        found.pension("retirement", "pensioner_mortality", exits["retirement"] * share * pension)
        found.pension(
            "disability",
            "disabled_mortality",
            exits["disability"] * covered * benefit["disability"]["share"] * pension,
        )
        kept = death["survivor_share"] * (share if on_retirement_terms else 1)
        found.pension("death", "survivor_mortality", exits["death"] * widowed * kept * pension)
        for start, taking in deferring:
            found.pension(
                "withdrawal",
                "pensioner_mortality",
                leavers * taking * start.get("factor", 1) * pension,
                start["age"],
            )
        found.lump("withdrawal", leavers * ~(deferring[0][1] | deferring[1][1]) * refund)
        found.lump("death", exits["death"] * ((1 - widowed) * refund * death.get("refund", True) + cover))
        return found

    whole = valued(earned + extra_pension, saved + extra_balance, death["salary_multiple"] * pay)
    standard, cover = (
        valued(earned, saved, death["salary_multiple"] * pay),
        valued(0 * x, 0 * x, death["salary_multiple"] * pay),
    )
    future, benefits = whole.future, sum(whole.by_cause.values())
    extra = benefits - (standard.by_step * future).sum()
    base = pay[0] * lives[0] * whole.discount[0] * STEP * serving
    rate = standard.by_step.sum() / base.sum()
    found = {"pv_benefits": benefits, "pv_base": base[future].sum(), "pay": salary}
    found |= {
        "entry_age_liability": benefits - rate * found["pv_base"],
        "entry_age_normal_cost": rate * salary,
    }
    for method, measure in (("unit_credit", units), ("traditional_unit_credit", traditional)):
        per_unit = ((standard.by_step - cover.by_step) * future / np.maximum(measure, 1e-9)).sum()
        slope = (4 * measure[0, today] - 3 * measure[1, today] - measure[1, today + 1]) / STEP
        insurance = forces["death"][today] * death["salary_multiple"] * salary
        found[f"{method}_liability"] = measure[1, today] * per_unit + extra
        found[f"{method}_normal_cost"] = slope * per_unit + insurance
    return found | dict(whole.by_cause) | {"cash": whole.cash}


def inactive(plan, with_cash, status, age, pension, sex):
    gap = plan["benefit"]["spouses"]["husband_older_by"] * (status == "survivors")
    found = Valued(Life(plan, age + gap, age + gap), with_cash)
    amounts = np.zeros(found.discount.shape)
    amounts[1, 0] = pension
    cause, table, start = {
        "deferreds": ("withdrawal", "pensioner_mortality", plan["benefit"]["deferred_start"][0]["age"]),
        "pensioners": ("retirement", "pensioner_mortality", 0),
        "disabled": ("disability", "disabled_mortality", 0),
        "survivors": ("survivor", "survivor_mortality", 0),
    }[status]
    found.pension(cause, table, amounts, start)
    names = "pv_benefits", "unit_credit_liability", "traditional_unit_credit_liability", "entry_age_liability"
    return dict.fromkeys(names, sum(found.by_cause.values())) | dict(found.by_cause) | {"cash": found.cash}


def members(plan, with_cash=False):
    """Each member's figures, in the order of the plan's files."""
    rows = [active(plan, with_cash, **row) for row in plan["members"]["actives"].to_dicts()]
    for status in ("deferreds", "pensioners", "disabled", "survivors"):
        rows += [inactive(plan, with_cash, status, **row) for row in plan["members"][status].to_dicts()]
    return rows


def totals(rows):
    return {name: sum(row.get(name, 0) for row in rows) for name in {name for row in rows for name in row}}
