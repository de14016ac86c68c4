"""The answer in words that a trustee can follow."""

from typing import NamedTuple

import numpy as np

from popfund._display.styles import PERCENT, SHARE, formatted
from popfund._funding.revaluation import ABSORBING
from popfund._report import risk
from popfund._report.amounts import amount
from popfund._report.findings import Findings, StressTest
from popfund._report.provisions import years
from popfund._results.reconciliation import Reconciliation
from popfund._results.result import METHODS
from popfund._results.sensitivity import Sensitivity
from popfund._results.valuation import Valuation

STRESS_YEARS = 30  # within which the stress's largest effect is sought
IN_A_SENTENCE = {
    "+10% of the pattern": "10% more numerous",
    "+1 point": "one point higher",
    "+10%": "10% higher",
    "+1 year": "one year longer",
    "Discount": "The discount",
}


class Headline(NamedTuple):
    """Under the plan's own policy, where it has one. None is a figure that does not exist."""

    contribution: float | None
    liability: float | None
    funded_ratio: float | None


def leading(valuation: Valuation, *, has_fund: bool) -> Headline:
    """A method that has no liability of its own is set against unit credit's."""
    contribution = valuation.standard_contribution
    liability = valuation.accrued_liability
    funded_ratio = valuation.funded_ratio
    if method := valuation.method:
        if method["contribution"]:
            contribution = method["contribution"]["total_rate"]
        if method["name"] not in ABSORBING:
            liability = method["liability"]
            funded_ratio = method["funded_ratio"]
    return Headline(contribution, liability, funded_ratio if has_fund else None)


def rate(value: float, base: str) -> str:
    if base == "payroll":
        return f"{formatted(value, PERCENT)} of payroll"
    return f"{amount(value)} a year for each active member"


def headline(valuation: Valuation, *, has_fund: bool) -> list[tuple[str, str]]:
    """The few figures that lead the page, each with its meaning."""
    contribution, liability, funded_ratio = leading(valuation, has_fund=has_fund)
    figures = []
    if contribution is not None and valuation.base == "payroll":
        figures.append((formatted(contribution, PERCENT), "of payroll to contribute"))
    elif contribution is not None:
        figures.append((amount(contribution), "to contribute, a year per active member"))
    if liability and has_fund:
        gap = valuation.assets - liability
        figures.append((formatted(funded_ratio, SHARE), "of the liability is funded"))
        figures.append((amount(abs(gap)), "shortfall" if gap < 0 else "surplus"))
    elif liability:
        figures.append((amount(liability), "accrued liability"))
    return figures


def sentences(findings: Findings, *, has_fund: bool) -> list[str]:
    valuation = findings.valuation
    paragraphs = (
        _policy(valuation),
        _position(valuation, has_fund=has_fund),
        _contribution(valuation),
        _movement(findings.reconciliation),
        _drivers(valuation, findings.sensitivity),
        _stress(findings.stress),
        risk.in_brief(findings.simulation) if findings.simulation else "",
    )
    return [paragraph for paragraph in paragraphs if paragraph]


def _policy(valuation: Valuation) -> str:
    method = valuation.method
    if method is None or not (due := method["contribution"]):
        return ""
    if due["total_rate"] is None:
        return f"The funding policy asks for {amount(due['total'])} this year."
    base = valuation.base
    name = METHODS[method["name"]].lower()
    cost = due["normal_cost_rate"] - (method["expense_rate"] or 0.0)
    text = f"The funding policy, on the {name} method, asks for {rate(due['total_rate'], base)} this year."
    if due["statutory_rate"] is not None:
        text += f" That rate is fixed. The cost of new service is {rate(cost, base)}."
    elif method["name"] not in ABSORBING:
        amortization = due["amortization_rate"]
        purpose = "goes towards the shortfall" if amortization >= 0 else "is taken off for the surplus"
        expenses = f", expenses take {rate(method['expense_rate'], base)}" if method["expense_rate"] else ""
        text += (
            f" New service costs {rate(cost, base)}{expenses}, and {rate(abs(amortization), base)} {purpose}."
        )
    if due["employer_rate"] != due["total_rate"]:
        text += f" The employer's part is {rate(due['employer_rate'], base)}."
    return text


def _position(valuation: Valuation, *, has_fund: bool) -> str:
    if not (liability := leading(valuation, has_fund=has_fund).liability):
        return ""
    text = f"The liability for past service is {amount(liability)}"
    text += f", and the fund holds {amount(valuation.assets)}." if has_fund else "."
    if valuation.unit_credit_rate is not None and valuation.method is None:
        text += f" One more year of service costs {rate(valuation.unit_credit_rate, valuation.base)}."
    return text


def _contribution(valuation: Valuation) -> str:
    if (contribution := valuation.standard_contribution) is None:
        return "Nobody is in service, so there is no contribution rate" + (
            "." if valuation.method else ": the fund alone must pay the benefits."
        )
    base = valuation.base
    who = "today's members and those who join later" if valuation.pv_base_entrants else "today's members"
    text = (
        f"If the assumptions hold, the fund and a steady contribution of {rate(contribution, base)} "
        f"will together pay every benefit due to {who}."
    )
    members = valuation.member_contribution
    employer = valuation.employer_contribution
    if contribution < 0:
        text += " The rate is negative because the fund already holds more than is needed."
    elif members and employer is not None and not valuation.method:
        text += f" Members pay {rate(members, base)}, which leaves {rate(employer, base)} for the employer."
    return text


def _movement(reconciliation: Reconciliation | None) -> str:
    if reconciliation is None:
        return ""
    if (deficit := reconciliation.deficit) is None:
        opening, closing = (amount(reconciliation.liability[when]) for when in ("opening", "closing"))
        return f"Over the year, the liability went from {opening} to {closing}."

    def position(when: str) -> str:
        return f"a {'shortfall' if deficit[when] > 0 else 'surplus'} of {amount(abs(deficit[when]))}"

    return f"Over the year, the plan went from {position('opening')} to {position('closing')}."


def _in_a_sentence(change: str) -> str:
    for short, words in IN_A_SENTENCE.items():
        change = change.replace(short, words)
    return change[0].lower() + change[1:]


def _drivers(valuation: Valuation, sensitivity: Sensitivity) -> str:
    """For the plan's own contribution, or for its liability where nothing moves that."""
    subjects = {"standard_contribution": "the steady contribution", "accrued_liability": "the liability"}
    if "policy_liability" in sensitivity.derivatives:
        subjects = {"policy_contribution": "this year's contribution", "policy_liability": "the liability"}
    largest = sensitivity.effects[:3]
    moved = [name for name in subjects if any(effect.get(name, {}).get("estimate") for effect in largest)]
    if not moved:
        return ""
    result = moved[0]
    moves = []
    for effect in largest:
        repriced = effect[result]["up"]
        change = effect[result]["estimate"] if repriced is None else repriced
        size = rate(abs(change), valuation.base) if result.endswith("contribution") else amount(abs(change))
        direction = "rises" if change > 0 else "falls"
        moves.append(f"with {_in_a_sentence(effect['change'])}, it {direction} by {size}")
    return f"What moves {subjects[result]} most: {'; '.join(moves)}."


def _stress(stress: StressTest | None) -> str:
    if stress is None:
        return ""
    gaps = np.abs(np.nan_to_num(stress.actual.funded_ratio - stress.assumed.funded_ratio))
    year = int(gaps[: STRESS_YEARS + 1].argmax())
    if gaps[year] < 0.005:
        return ""
    return (
        f"Under the stress test, the plan is {stress.actual.funded_ratio[year]:.0%} funded "
        f"after {years(year)}, against {stress.assumed.funded_ratio[year]:.0%} if the assumptions hold."
    )
