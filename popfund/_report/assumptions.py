"""The basis in words and units, grouped as a valuation report groups it."""

from math import expm1

from popfund._display.listing import Listing
from popfund._display.styles import label
from popfund._plan.assumptions import Economy
from popfund._plan.experience import stress_of
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._plan.population import Entrants, MaleShares
from popfund._plan.prices import links_of
from popfund._plan.provisions import PriceLink
from popfund._plan.schema import Terms
from popfund._rates.describe import describe
from popfund._report import provisions, risk_terms
from popfund._report.audit import pairs
from popfund._report.provisions import Lines, percent, years
from popfund._results.result import METHODS

DECREMENTS = {
    "mortality": "Mortality before retirement",
    "early_retirement": "Early retirement",
    "drop_entry": "Entry to the DROP",
    "retirement_after_window": "Retirement once the DROP is closed to a member",
}
LINKED = {
    "increases": "Pensions in payment follow",
    "deferred_revaluation": "Deferred pensions follow",
    "career_revaluation": "Pensions earned follow",
}
LEVELS = {
    "amount": "level amounts",
    "share_of_pay": "a level share of pay",
    "projected_payroll": "a level share of projected payroll",
}
Spell = tuple[int, int | None]  # from one year until another, or for ever


def _deferring(plan: Contents, terms: Terms) -> bool:
    leavers = plan.has_service and (terms.decrements.withdrawal or terms.decrements.disability)
    return bool(leavers or plan.members.keys() & {"deferreds", "balances"})


def _interest(economy: Economy) -> str:
    if economy.discount_curve:
        text = ", ".join(f"{percent(spot.rate)} for {years(spot.term)}" for spot in economy.discount_curve)
    elif economy.segment_rates:
        first, second, third = map(percent, economy.segment_rates)
        text = f"{first} within 5 years, {second} to 20 years, and {third} after that"
    elif economy.force_of_interest is not None:
        text = f"{percent(expm1(economy.force_of_interest))} a year"
    else:
        text = f"{percent(economy.discount_rate or 0.0)} a year"
    if economy.extra_force_of_interest:
        text += f", plus a force of {percent(economy.extra_force_of_interest)}"
    return text


def _increases(terms: Terms) -> str:
    if not terms.economy.pension_increases:
        return "none"
    increases = terms.benefit.increases
    text = f"{percent(terms.economy.pension_increases)} a year"
    if increases.simple:
        text += ", simple"
    if increases.compound_from_age:
        text += f" until age {increases.compound_from_age:g}"
    if increases.delay_years:
        text += f", after the first {years(increases.delay_years)}"
    return text


def _link(link: PriceLink) -> str:
    text = (
        "inflation" if link.inflation_share == 1 else f"{percent(link.inflation_share or 0.0)} of inflation"
    )
    if link.margin:
        text += f" {'plus' if link.margin > 0 else 'less'} {percent(abs(link.margin))}"
    floor, cap = (None if limit is None else percent(limit) for limit in (link.floor, link.cap))
    return text + risk_terms.limits(floor, cap)


def _economy(plan: Contents, terms: Terms) -> Lines:
    economy = terms.economy
    yield "Discount rate", _interest(economy)
    if economy.inflation is not None:
        yield "Inflation", f"{percent(economy.inflation)} a year"
    if plan.salaried and plan.has_service:
        yield "General pay growth", f"{percent(economy.salary_growth)} a year"
        if economy.merit:
            yield "Further rises for merit", describe(economy.merit, plan.files)
        if economy.total_pay_rises:
            yield "Members' rises in all", describe(economy.total_pay_rises, plan.files)
    yield "Pension increases", _increases(terms)
    if economy.deferred_revaluation and _deferring(plan, terms):
        yield "Growth of deferred pensions", f"{percent(economy.deferred_revaluation)} a year"
    if terms.benefit.formula == "career_average" or "accrued_pension" in plan.holdings:
        yield "Growth of pensions earned", f"{percent(economy.career_revaluation)} a year in service"


def _decrements(plan: Contents, terms: Terms) -> Lines:
    decrements = terms.decrements
    for name, rates in decrements.named().items():
        for_life = name == "mortality" and decrements.pensioner_mortality is None
        in_deferment = name == "mortality" and _deferring(plan, terms)
        if plan.has_service or for_life or in_deferment or name.endswith("_mortality"):
            yield "Mortality" if for_life else DECREMENTS.get(name, label(name)), describe(rates, plan.files)
    shares = [f"{percent(step.share)} at age {step.age:g}" for step in decrements.retirement_shares]
    if decrements.retirement_at_eligibility:
        shares.append(f"{percent(decrements.retirement_at_eligibility)} when first unreduced")
    yield "Retiring at once", "; ".join(shares)
    if decrements.limiting_age:
        yield "Nobody lives past", f"age {decrements.limiting_age:g}"


def _benefits(plan: Contents, terms: Terms) -> Lines:
    benefit = terms.benefit
    if plan.has_service:
        yield from provisions.formula(benefit)
        yield from provisions.retirement(benefit)
        yield from provisions.cover(benefit)
    if _deferring(plan, terms):
        for name, text in provisions.leaving(benefit):
            if plan.has_service or "start at" in name:
                yield name, text
    yield from provisions.in_payment(benefit)
    for name, link in links_of(terms).items():
        yield LINKED.get(name, f"{label(name)} follows"), _link(link)


def _hiring(entrants: Entrants) -> str:
    if entrants.pattern == "closed" or entrants.surplus == -1:
        return "none"
    if entrants.hold_headcount:
        text = "enough to hold the head count"
    elif entrants.pattern:
        text = "enough to keep today's profile by age"
    elif entrants.function:
        text = "a function of age and time"
    else:
        text = "a steady flow, as in their table"
    if entrants.surplus:
        text += f", times {1 + entrants.surplus:g}"
    if entrants.growth:
        text += f", growing {percent(entrants.growth)} a year"
    return text + "".join(f"; times {step.level:g} from year {step.from_year}" for step in entrants.levels)


def _men(share: float | MaleShares) -> str:
    if isinstance(share, MaleShares):
        return ", ".join(f"{percent(men)} of {status}" for status, men in share if men is not None)
    return percent(share)


def _workforce(plan: Contents) -> Lines:
    members = plan.settings.members
    yield "New members", _hiring(plan.settings.entrants)
    if plan.by_sex and members.male_share is not None:
        yield "Men, where sex is not given", _men(members.male_share)
    if "deferreds" in plan.members and members.deferred_pension == "accrued":
        yield "Deferred pensions in the data", "are before any factor for their start"
    if members.accrued_pension == "beside_balance":
        yield "Pensions earned, in the data", "are paid as well as the cash balance"
    if members.pay_year == "ended":
        yield "Pay in the data", "is for the year just ended"
    if "balances" in plan.members:
        yield "Leavers known by their balances", f"are valued at {members.balance_multiple:g} times them"
    for stated in members.stated:
        yield stated.name, f"are valued at a stated {stated.value:,.0f}"


def _rate(plan: Contents, rate: float, base: str = "payroll") -> str:
    return f"{percent(rate)} of {base}" if plan.salaried else f"{rate:,.6g} a year per active"


def _expenses(plan: Contents) -> Lines:
    expenses = plan.settings.expenses
    costs = []
    if expenses.share_of_pay:
        costs.append(_rate(plan, expenses.share_of_pay, "pay"))
    if expenses.share_of_benefits:
        costs.append(f"{percent(expenses.share_of_benefits)} of benefits")
    yield "Expenses", " and ".join(costs)


def _amortization(policy: Policy) -> str:
    what = "each year's loss" if policy.amortization == "layers" else "the whole deficit, afresh each year,"
    payments = LEVELS[policy.level]
    if policy.amortization_growth is not None:
        payments = f"amounts that grow {percent(policy.amortization_growth)} a year"
    text = f"{what} over {years(policy.amortization_years)}, in {payments}"
    if policy.initial_years:
        text += f"; today's deficit over {years(policy.initial_years)}"
    return text


def _smoothing(policy: Policy) -> str:
    if policy.weight:
        text = f"smoothed, deferring {percent(policy.weight)} of a loss each year"
    elif policy.averaging_years:
        text = f"smoothed over {years(policy.averaging_years)}"
    else:
        text = "at market value"
    if policy.corridor is not None:
        text += f", within {percent(policy.corridor)} of market value"
    return text


def _policy(plan: Contents) -> Lines:
    policy = plan.settings.policy
    if policy is None:
        return
    yield "Cost method", METHODS[policy.method]
    if policy.statutory_rate is not None:
        yield "Contribution", f"fixed at {_rate(plan, policy.statutory_rate)}"
    elif policy.method not in ("aggregate", "cash_flow") or not plan.has_service:
        yield "Amortization", _amortization(policy)
    if policy.floor is not None:
        yield "Least contribution", _rate(plan, policy.floor)
    yield "Assets", _smoothing(policy)
    if policy.expected_return is not None and plan.settings.risk.assets is None:
        yield "Expected return", f"{percent(policy.expected_return)} a year"


def _said(*parts: Lines) -> dict[str, str]:
    return {name: text for lines in parts for name, text in lines if text}


def _differences(these: dict[str, str], usual: dict[str, str]) -> dict[str, str]:
    return {name: these.get(name, "none") for name in these | usual if these.get(name) != usual.get(name)}


def _terms(plan: Contents, group: str) -> dict[str, str]:
    terms = plan.terms[group]
    sharing = risk_terms.sharing_rules(plan, plan.sharing[group])
    return _said(_benefits(plan, terms), _economy(plan, terms), _decrements(plan, terms), sharing)


def _who(plan: Contents, name: str) -> str:
    if (group := plan.settings.groups.get(name)) is None:
        return "those who are in each of these groups"
    dates = {"from": group.hired_from, "before": group.hired_before}
    hired = " and ".join(f"{word} {day.day} {day:%B %Y}" for word, day in dates.items() if day)
    share = "" if group.share is None else f"{percent(group.share)} of "
    who = f"{share}all" if share else "as named in the data"
    if hired:
        who = f"{share}those hired {hired}"
    if group.inactive_share is not None:
        who += f"; {percent(group.inactive_share)} of inactive members with no date of hire"
    if group.male_share is not None:
        who += f"; {percent(group.male_share)} are men, where sex is not given"
    return who


def in_words(plan: Contents) -> list[Listing]:
    base = plan.terms[BASE]
    sections = {
        "Benefits": _said(_benefits(plan, base)),
        "Economic assumptions": _said(_economy(plan, base)),
        "Demographic assumptions": _said(_decrements(plan, base), _workforce(plan)),
        "Funding": _said(_expenses(plan), _policy(plan)),
        "What is random": _said(risk_terms.what_is_random(plan)),
        "How risk is shared": _said(risk_terms.sharing_rules(plan, plan.sharing[BASE])),
    }
    for name in plan.stated_groups:
        differences = _differences(_terms(plan, name), _terms(plan, BASE))
        sections[f"Where {name.replace('_', ' ')} differs"] = {"Members": _who(plan, name)} | differences
    return [pairs(title, "", "", lines) for title, lines in sections.items() if lines]


def experience(plan: Contents) -> Listing:
    """What differs from the assumptions, and in which years."""
    stress = stress_of(plan)
    assert stress is not None
    spells_by_change: dict[tuple[str, str], list[Spell]] = {}
    ends = [year for year, _ in stress.periods[1:]]
    for (first, actual), end in zip(stress.periods, [*ends, None], strict=True):
        for change in _departures(plan, actual).items():
            spells = spells_by_change.setdefault(change, [])
            carries_on = spells and spells[-1][1] == first
            start = spells.pop()[0] if carries_on else first
            spells.append((start, end))
    lines = {
        f"{name}, {_when(*spell)}": text
        for (name, text), spells in spells_by_change.items()
        for spell in spells
    }
    return pairs("The stress", "", "", lines)


def _when(first: int, end: int | None) -> str:
    if end is None:
        return f"from year {first + 1}"
    return f"in year {end}" if end == first + 1 else f"in years {first + 1} to {end}"


def _departures(plan: Contents, actual: Contents) -> dict[str, str]:
    """A group is named only where it differs from the rest."""
    departures: dict[str, str] = {}
    for group in (BASE, *plan.stated_groups):
        happens = _terms(actual, group) | _said(_workforce(actual))
        assumed = _terms(plan, group) | _said(_workforce(plan))
        for name, text in _differences(happens, assumed).items():
            for opening in (f"({assumed.get(name)}), ", f"{assumed.get(name)}, "):
                if text.startswith(opening):
                    text = "as assumed, " + text.removeprefix(opening)
            subject = name.replace("Discount rate", "Return on the fund")
            if departures.get(subject) != text:
                departures[f"{subject} ({group})" if group else subject] = text
    return departures
