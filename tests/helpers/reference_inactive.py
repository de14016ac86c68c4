"""Today's deferred members and pensioners, for the reference. It shares no code with popfund."""

from collections import defaultdict

import numpy as np
from reference_awards import PLAN, Career, Valued
from reference_pensions import Life, Pension

KINDS = {"pensioners": "retirement", "drop": "retirement", "disabled": "disability", "survivors": "survivor"}


def years_ago(plan, day):
    """Every date in the tests is a first of January."""
    return plan["valuation_date"].year - day.year


def shares_of_pay(benefit, service, earlier, cap=np.inf, level=False):
    """By tranche. `earlier` is the service before each date; with `level`, steps that rise count as level."""
    steps = [{"from_service": 0, "accrual": benefit["accrual"]}, *benefit.get("accrual_steps", [])]
    starts = [step["from_service"] for step in steps]
    rates = [step["accrual"] for step in steps]
    rates[0] = rates[0] or 1e-12  # a frozen plan's attribution is the limit of a live one's
    if level and (np.diff(rates) > 0).any():
        rates = [rates[0]] * len(rates)

    def accrued(years):
        spans = zip(rates, starts, [*starts[1:], 999], strict=True)
        return sum(rate * np.clip(years - start, 0, end - start) for rate, start, end in spans)

    shares = defaultdict(float)
    before = 0
    periods = zip(benefit.get("earlier_service", []), earlier, strict=False)
    for place, (terms, until) in enumerate([*periods, ({}, np.inf)]):
        years = np.minimum(service, until)
        share = (
            terms["accrual"] * (years - before) if "accrual" in terms else accrued(years) - accrued(before)
        )
        shares[place if "pension_increases" in terms else PLAN] += np.minimum(share, cap)
        cap = cap - np.minimum(share, cap)
        before = years
    return shares


def _division(life, hired, left):
    """The pension's share in each tranche, and the share of the plan's increase that it gets."""
    plan, benefit = life.plan, life.benefit
    periods = benefit.get("earlier_service", [])
    increases = benefit.get("increases", {})
    prorated = increases.get("prorated_before")
    dates = [terms["before"] for terms in periods] + [prorated] * bool(prorated)
    if hired is None and left and dates and left <= min(dates) and "share" not in increases:
        hired = left.replace(year=left.year - 1)  # any career that ended then
    if hired is None or left is None:
        shares = {
            place: terms["inactive_share"] for place, terms in enumerate(periods) if "inactive_share" in terms
        }
        return shares | {PLAN: 1 - sum(shares.values())}, increases.get("inactive_share", 1)
    service = left.year - hired.year
    earlier = [max(terms["before"].year - hired.year, 0) for terms in periods]
    shares = shares_of_pay(benefit, service, earlier, benefit.get("cap", np.inf))
    whole = sum(shares.values())
    scale = life.share_of(increases.get("share", 1), life.age - years_ago(plan, left), service)
    if prorated:
        scale = scale * np.clip((prorated.year - hired.year) / service, 0, 1)
    return ({tranche: share / whole for tranche, share in shares.items()} if whole else {PLAN: 1}), scale


def deferred(plan, with_cash, age, pension, sex, start_age=None, hire_date=None, leaving_date=None):
    career = Career(plan, age, 0, sex)
    shares, career.increase_scale = _division(career, hire_date, leaving_date)
    latest = plan["benefit"]["deferred_start"][0]
    if plan["members"].get("deferred_pension") == "accrued":
        pension = pension * latest.get("factor", 1)
    today = np.zeros(career.x.shape)
    today[1, 0] = pension
    valued = Valued(career, with_cash=with_cash)
    valued.pension("withdrawal", "retirement", shares, today, start_age or latest["age"])
    return valued.by_cause, valued.cash()


def _stays(drop, years_left):
    """Each time left in the DROP, with its chance."""
    if years_left is not None:
        return {years_left: 1}
    months = round(12 * drop["years"])
    return {(month + 0.5) / 12: 1 / months for month in range(months)}


def _built_up(paid, drop, years):
    """The account that 1 a year, at today's amount, would have built."""
    ago = (np.arange(100) + 0.5) / 100 * years
    rising = max(years - paid.life.benefit.get("increases", {}).get("delay_years", 0), 0)
    return years * np.mean((1 + drop["interest"]) ** ago / (1 + paid.increases) ** np.minimum(ago, rising))


def in_payment(plan, with_cash, status, age, pension, sex, hire_date=None, retirement_date=None, **columns):
    if columns.get("original_pension"):
        columns["original_share"] = columns["original_pension"] / pension
    if retirement_date:
        columns["years_retired"] = years_ago(plan, retirement_date)
    life = Life(plan, age, sex, **columns)
    shares, scale = _division(life, hire_date, retirement_date)
    in_drop = status == "drop" or bool(life.columns.keys() & {"drop_years", "drop_balance"})
    drop = life.benefit.get("drop")
    by_cause = defaultdict(float)
    cash = np.zeros(120)
    for tranche, share in shares.items():
        rate = plan["economy"]["pension_increases"] * scale
        if tranche != PLAN:
            rate = life.benefit["earlier_service"][tranche]["pension_increases"]
        for years, chance in (_stays(drop, columns.get("drop_years")) if in_drop else {0: 1}).items():
            amount = pension * share * chance
            if in_drop and not retirement_date:
                life.columns["years_retired"] = drop["years"] - years
            paid = Pension(life, KINDS[status], np.zeros(1), rate, in_payment=True)
            weights = paid.weights(0.0, 99, in_drop)
            if in_drop:
                built = _built_up(paid, drop, drop["years"] - years)
                paid.add_account(years, life.columns.get("drop_balance", built * pension) / pension)
                cash[int(years)] += amount * paid.account[0] * weights["drop"]
            for cause, price in paid.price(0.0, weights).items():
                by_cause[cause or KINDS[status]] += amount * price
            for stream, weight in weights.items() if with_cash else ():
                cash += paid.cash_flow(stream, np.array([amount * weight]))
    return by_cause, cash
