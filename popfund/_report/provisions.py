"""A plan's benefits in words. A provision that plays no part is left out."""

from collections.abc import Iterator
from datetime import date

from popfund._plan import provisions
from popfund._plan.benefit import Benefit
from popfund._rates.schema import Rates

Lines = Iterator[tuple[str, str]]


def percent(share: float) -> str:
    """To four figures, unless it ends within six, as a stated 10.625% does."""
    ends = abs(float(f"{share:.6g}") - share) < 1e-13
    return f"{100 * share:.{6 if ends else 4}g}%"


def share_of_people(share: provisions.Share) -> str:
    if isinstance(share, provisions.ShareBySex):
        return f"{percent(share.male)} of men and {percent(share.female)} of women"
    return "a share from a table" if isinstance(share, Rates) else percent(share)


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def years(count: float) -> str:
    return f"{count:g} year{'s' * (count != 1)}"


def _conditions(age: float = 0, service: float = 0, points: float = 0) -> str:
    parts = {
        f"age {age:g}": age,
        f"{years(service)} of service": service,
        f"age plus service of {points:g}": points,
    }
    return " with ".join(text for text, value in parts.items() if value) or "any age"


def _reductions(rule: provisions.EarlyRule) -> Iterator[str]:
    for cut in rule.reductions:
        unreduced = _conditions(cut.before_age or 0, cut.before_service or 0)
        yield f"{percent(cut.rate)} for each year short of {unreduced}"
    if rule.yearly_reduction:
        yield f"{percent(rule.yearly_reduction)} for each year early"
    if rule.factors:
        yield "a table of factors"
    if rule.actuarial_reduction:
        yield f"an actuarial factor at {percent(rule.actuarial_reduction.discount_rate)}"


def _rule(rule: provisions.Rule) -> str:
    text = _conditions(rule.age, rule.service, rule.points)
    if isinstance(rule, provisions.EarlyRule) and (cuts := " and ".join(_reductions(rule))):
        text += f", reduced by {cuts}"
    return text


def _limit(limit: provisions.PayLimit) -> str:
    growth = f", growing {percent(limit.growth)} a year" if limit.growth else ""
    return f"{limit.amount:,.0f}{growth}"


def _form(form: provisions.FormInPayment) -> str:
    terms = [f"{percent(form.survivor_share)} to a survivor"] if form.survivor_share else []
    terms += [f"{years(form.certain_years)} certain"] if form.certain_years else []
    return f"{share_of_people(form.share)} with {' and '.join(terms) or 'a single life pension'}"


def formula(benefit: Benefit) -> Lines:
    amount = "{:,.6g}".format if benefit.formula == "flat" else percent
    pay = (
        f"pay averaged over the last {years(benefit.average_years)}" if benefit.average_years else "final pay"
    )
    credit = percent(benefit.interest_credit or 0)
    earned = {
        "flat": " a year",
        "final_salary": f" of {pay}",
        "career_average": " of that year's pay",
        "cash_balance": f" of pay, credited to an account that earns {credit} a year",
    }
    steps = "".join(
        f"; {amount(step.accrual)} after {years(step.from_service)}" for step in benefit.accrual_steps
    )
    yield "Each year of service earns", f"{amount(benefit.accrual)}{earned[benefit.formula]}{steps}"
    for terms in benefit.earlier_service:
        differences = []
        if terms.accrual is not None:
            differences.append(f"earns {amount(terms.accrual)}")
        if terms.pension_increases is not None:
            differences.append(f"increases by {percent(terms.pension_increases)} a year")
        if terms.inactive_share is not None:
            differences.append(
                f"makes up {share_of_people(terms.inactive_share)} of undated inactive members' pensions"
            )
        yield f"Service before {_day(terms.before)}", " and ".join(differences)
    yield "Largest pension", f"{amount(benefit.cap)}{earned[benefit.formula]}" if benefit.cap else ""
    yield (
        "Least pension",
        f"{benefit.minimum_per_year:,.6g} for each year of service" if benefit.minimum_per_year else "",
    )
    yield "Pay counts up to", _limit(benefit.pay_cap) if benefit.pay_cap else ""
    yield "Pay counts above", _limit(benefit.pay_offset) if benefit.pay_offset else ""
    loads = [f"{years(benefit.service_load)} of service"] if benefit.service_load else []
    loads += [f"{percent(benefit.final_pay_load)} of final pay"] if benefit.final_pay_load else []
    yield "Added on retirement", " and ".join(loads)
    yield "Multiplied by", "a table of factors by age" if benefit.factors else ""
    if benefit.entry_age_terms == "ultimate":
        yield "Entry age's normal cost is on", "the terms for new service alone"
    if benefit.member_contribution or benefit.contribution_steps:
        unit = "a year" if benefit.formula == "flat" else "of pay"
        text = f"{amount(benefit.member_contribution or 0.0)} {unit}"
        for step in benefit.contribution_steps:
            paid = amount(step.member_contribution) if step.member_contribution else "nothing"
            text += f", then {paid} after {years(step.from_service)}"
        if benefit.contribution_interest:
            text += f", with interest at {percent(benefit.contribution_interest)}"
        yield "Members pay", text


def retirement(benefit: Benefit) -> Lines:
    yield "Unreduced pension from", "; or ".join(map(_rule, benefit.normal_retirement))
    yield "Early pension from", "; or ".join(map(_rule, benefit.early_retirement))
    yield "Everyone has retired by", f"age {benefit.retirement_age:g}"
    yield "Guaranteed for", years(benefit.certain_years) if benefit.certain_years else ""
    if option := benefit.commutation:
        yield "Cash on retirement", f"{percent(option.share)} of the pension, at {option.factor:g} to 1"
    if balance := benefit.balance_as_cash:
        yield (
            "Balance taken in cash",
            f"by {share_of_people(balance.share)}, priced at {percent(balance.basis.discount_rate)}",
        )
    yield "Forms chosen", "; ".join(map(_form, benefit.forms))
    if benefit.drop:
        yield from _drop(benefit.drop)


def _drop(drop: provisions.Drop) -> Lines:
    account = f"the pension goes into an account at {percent(drop.interest)} a year"
    yield "DROP", f"{account}, paid after {years(drop.years)} or on earlier death"
    if drop.share is not None:
        yield "Unreduced retirements that enter it", share_of_people(drop.share)
    if window := drop.window:
        ends = [f"for {years(window.years)}"] if window.years else []
        ends += [f"until age {window.to_age:g}"] if window.to_age else []
        yield (
            "Entry is open",
            f"from the first unreduced pension, {' or '.join(ends)}{' if later' * (len(ends) > 1)}",
        )
    yield "Its cost is spread", f"to {'leaving' if drop.funded_to == 'exit' else 'entering'} the DROP"


def _part_of_increase(increases: provisions.Increases) -> str:
    parts = [] if increases.share is None else [share_of_people(increases.share)]
    if increases.prorated_before:
        parts.append(f"in proportion to service before {_day(increases.prorated_before)}")
    if increases.inactive_share is not None:
        parts.append(
            f"for inactive members whose careers are not given, {share_of_people(increases.inactive_share)}"
        )
    return "; ".join(parts)


def leaving(benefit: Benefit) -> Lines:
    yield "Vesting", f"after {years(benefit.vesting_years)}" if benefit.vesting_years else "at once"
    takes = {
        "deferred": "a deferred pension",
        "refund": "a refund",
        "better": "the better of a refund and a deferred pension",
    }
    refunds = ""
    if benefit.refund_share:
        refunds = f"a refund ({share_of_people(benefit.refund_share)} of them), or else "
    if benefit.formula != "cash_balance":
        yield "Vested leavers take", refunds + takes[benefit.leavers]
    starts = (
        _conditions(start.age, start.service) + (f", at {percent(start.factor)}" if start.factor != 1 else "")
        for start in benefit.deferred_starts
    )
    yield "Deferred pensions start at", "; or ".join(starts)
    if option := benefit.immediate_pension:
        yield (
            "Start at once instead",
            f"{share_of_people(option.share)}, reduced at {percent(option.basis.discount_rate)} interest",
        )


def _disability(cover: provisions.DisabilityPension) -> str:
    text = f"{percent(cover.share)} of the pension earned"
    text += f" with service to age {cover.service_to_age:g}" if cover.service_to_age else ""
    text += f" (up to {years(cover.most_projected_service)})" if cover.most_projected_service else ""
    text += (
        f", and at least {percent(cover.minimum_share_of_pay)} of pay" if cover.minimum_share_of_pay else ""
    )
    if cover.age or cover.service:
        text += f", from {_conditions(cover.age, cover.service)}"
    return text


def _death(cover: provisions.DeathBenefits, benefit: Benefit) -> str:
    spouse = [f"{percent(cover.survivor_share)} of the pension earned"] if cover.survivor_share else []
    spouse += [f"at least {percent(cover.minimum_share_of_pay)} of pay"] if cover.minimum_share_of_pay else []
    when = f" after {years(cover.service)}" if cover.service else ""
    if cover.when_eligible_to_retire:
        when += " if eligible to retire"
    if cover.from_age:
        when += f", from when the member would have been {cover.from_age:g}"
    parts = [f"{', and '.join(spouse)} to a spouse{when}"] if spouse else []
    parts += [f"the value of the pension in cash{when}"] if cover.value_of_pension else []
    if cover.refund and benefit.member_contribution:
        parts.append("otherwise a refund" if parts else "a refund")
    if cover.salary_multiple:
        unit = "" if benefit.formula == "flat" else " times pay"
        parts.append(f"a lump sum of {cover.salary_multiple:,.6g}{unit}")
    return "; ".join(parts)


def cover(benefit: Benefit) -> Lines:
    yield "On disability", _disability(benefit.disability) if benefit.disability else ""
    if duty := benefit.duty_disability:
        yield f"On duty ({share_of_people(duty.share_of_cases)} of disabilities)", _disability(duty)
    yield "On death in service", _death(benefit.death, benefit)
    if benefit.duty_death:
        yield (
            f"On duty ({share_of_people(benefit.duty_death.share_of_cases)} of deaths)",
            _death(benefit.duty_death, benefit),
        )


def in_payment(benefit: Benefit) -> Lines:
    spouses = benefit.spouses
    share = benefit.death.deferred_survivor_share
    yield (
        "Pensions are paid",
        benefit.payments.replace("_", " ").replace("annual", "yearly").replace("continuous", "continuously"),
    )
    yield "Part of the increase that is paid", _part_of_increase(benefit.increases)
    yield "On death in deferment", f"{percent(share)} of the pension to a spouse" if share else ""
    yield (
        "On death in retirement",
        f"{percent(spouses.survivor_share)} of the pension to a spouse" if spouses.survivor_share else "",
    )
    yield "Forms of today's pensions", "; ".join(map(_form, benefit.pensioner_forms))
    if benefit.has_survivors:
        gap = spouses.husband_older_by
        older = "spouses are the same age"
        if gap:
            older = f"husbands are {years(abs(gap))} {'older' if gap > 0 else 'younger'}"
        yield "Spouses", f"{share_of_people(spouses.married_share)} are married, and {older}"
