"""The answer in words that a trustee can follow."""

from typing import Any

from popfund._display.listing import PERCENT, SHARE, formatted
from popfund._results.sensitivity import Sensitivity
from popfund._results.simulation import Simulation
from popfund._results.valuation import Valuation


def amount(value: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.1f} {word}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:,.2f}"


def rate(value: float, base: str) -> str:
    return (
        f"{formatted(value, PERCENT)} of payroll"
        if base == "payroll"
        else f"{amount(value)} a year for each active member"
    )


def headline(valuation: Valuation) -> list[tuple[str, str]]:
    """The few figures that lead the page."""
    figures = []
    if (contribution := valuation.standard_contribution) is not None:
        on_pay = valuation.base == "payroll"
        text = formatted(contribution, PERCENT) if on_pay else amount(contribution)
        figures.append(
            (text, "of payroll to contribute" if on_pay else "to contribute, a year per active member")
        )
    if valuation.funded_ratio is not None:
        gap = valuation.assets - valuation.accrued_liability
        figures.append((formatted(valuation.funded_ratio, SHARE), "of benefits earned are funded"))
        figures.append((amount(abs(gap)), "shortfall" if gap < 0 else "surplus"))
    return figures


def sentences(valuation: Valuation, sensitivity: Sensitivity, simulation: Simulation | None) -> list[str]:
    return [
        *_contribution(valuation),
        *_position(valuation),
        *_drivers(valuation, sensitivity),
        *_risk(simulation),
    ]


def _contribution(valuation: Valuation) -> list[str]:
    if (contribution := valuation.standard_contribution) is None:
        return [
            "Nobody is in service, so there is no contribution rate: the fund alone must pay the benefits."
        ]
    who = "today's members and those who join later" if valuation.pv_base_entrants else "today's members"
    text = (
        "If the assumptions hold, the fund and a steady contribution of "
        f"{rate(contribution, valuation.base)} "
        f"will together pay every benefit due to {who}."
    )
    if contribution < 0:
        text += " The rate is negative because the fund already holds more than is needed."
    elif valuation.member_contribution and valuation.employer_contribution is not None:
        text += (
            f" Members pay {rate(valuation.member_contribution, valuation.base)}, which leaves "
            f"{rate(valuation.employer_contribution, valuation.base)} for the employer."
        )
    return [text]


def _position(valuation: Valuation) -> list[str]:
    if valuation.funded_ratio is None:
        return []
    text = (
        f"Benefits already earned are worth {amount(valuation.accrued_liability)} today, and the fund holds "
        f"{amount(valuation.assets)}."
    )
    if valuation.unit_credit_rate is not None:
        text += f" One more year of service costs {rate(valuation.unit_credit_rate, valuation.base)}."
    return [text]


def _drivers(valuation: Valuation, sensitivity: Sensitivity) -> list[str]:
    charged = valuation.standard_contribution is not None
    result = "standard_contribution" if charged else "accrued_liability"

    def move(effect: dict[str, Any]) -> str:
        change = effect[result]["estimate"] if effect[result]["up"] is None else effect[result]["up"]
        size = rate(abs(change), valuation.base) if charged else amount(abs(change))
        what = effect["change"].replace("+1 point", "one point higher").replace("+10%", "10% higher")
        what = what.replace("+1 year", "one year longer").replace("Discount", "The discount")
        what = what.replace("10% higher of the pattern", "10% more numerous")
        return f"with {what[0].lower()}{what[1:]}, it {'rises' if change > 0 else 'falls'} by {size}"

    if not (largest := sensitivity.effects[:3]):
        return []
    return [
        f"What moves the {'contribution' if charged else 'liability'} most: {'; '.join(map(move, largest))}."
    ]


def _risk(simulation: Simulation | None) -> list[str]:
    if simulation is None:
        return []
    return [
        f"Investment returns are uncertain. Of {simulation.paths:,} possible futures under the plan's "
        f"funding policy, {simulation.chance_ever_below[-1]:.0%} leave it less than "
        f"{simulation.funded_ratio_threshold:.0%} funded at some point in the next "
        f"{simulation.time[-1]} years."
    ]
