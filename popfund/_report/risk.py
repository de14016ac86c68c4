"""What a simulation means for trustees: the risks, who bears them, and the reach of the frontier."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._display.listing import Column, Listing
from popfund._display.styles import SHARE, Style, formatted
from popfund._funding.revaluation import ABSORBING
from popfund._report.provisions import years
from popfund._results.result import rate_style, rate_unit
from popfund._results.simulation import Figures, Simulation

FANS = "The darker band holds half of the outcomes, and the lighter one nine tenths."
YEARS_AHEAD = 20  # at which the parties' outcomes are compared
SOURCES = {"returns": "investment returns", "prices": "prices", "pay": "pay", "longevity": "longevity"}


class Party(NamedTuple):
    name: str
    measure: str
    figures: Figures
    style: Style
    bad: str  # the percentile that is bad for them
    good: str


def _parties(simulation: Simulation) -> list[Party]:
    rate = rate_style(simulation.base)
    contribution = f"Contribution, {rate_unit(simulation.base)}"
    parties = [Party("The employer", contribution, simulation.employer_rate, rate, "p95", "p5")]
    if np.nan_to_num(simulation.member_rate["mean"]).any():
        parties.append(Party("Members", contribution, simulation.member_rate, rate, "p95", "p5"))
    if power := simulation.purchasing_power:
        parties.append(Party("Pensioners", "What today's pension buys", power, SHARE, "p5", "p95"))
    parties.append(Party("The fund", "Funded ratio", simulation.funded_ratio, SHARE, "p5", "p95"))
    return [party for party in parties if np.isfinite(party.figures["p50"][_year(simulation)])]


def _year(simulation: Simulation) -> int:
    return min(YEARS_AHEAD, len(simulation.contribution_rate["p50"]) - 1)


def who_bears_it(simulation: Simulation) -> list[Listing]:
    year = _year(simulation)
    parties = _parties(simulation)
    styles = [party.style for party in parties]
    columns = [
        Column("", [party.name for party in parties]),
        Column("Measure", [party.measure for party in parties]),
        Column("Today", [party.figures["p50"][0] for party in parties], styles),
        Column("A good outcome", [party.figures[party.good][year] for party in parties], styles),
        Column("The middle", [party.figures["p50"][year] for party in parties], styles),
        Column("A bad outcome", [party.figures[party.bad][year] for party in parties], styles),
    ]
    note = "For each, one future in twenty is better than the good outcome, and one is worse than the bad."
    return [Listing(f"Who bears the risk, after {years(year)}", columns, [note])] if parties else []


def _largest_source(simulation: Simulation) -> str:
    spread = (simulation.spread_by_source or {}).get("funded_ratio", {})
    shares = {name: spread[name][-1] for name in SOURCES if name in spread and np.isfinite(spread[name][-1])}
    if not shares:
        return ""
    return f" The largest source of that risk is {SOURCES[max(shares, key=shares.__getitem__)]}."


def in_brief(simulation: Simulation) -> str:
    text = (
        f"The future is uncertain. Of {simulation.paths:,} possible futures under the plan's funding policy, "
        f"{simulation.chance_ever_below[-1]:.0%} leave it less than {simulation.funded_ratio_threshold:.0%} "
        f"funded at some point in the next {years(int(simulation.time[-1]))}.{_largest_source(simulation)}"
    )
    year = _year(simulation)
    unit = rate_unit(simulation.base)
    wording = {
        "The employer": f"the employer pays over {{}} {unit}",
        "Members": f"members pay over {{}} {unit}",
        "Pensioners": "a pension buys under {} of what it does today",
    }
    burdens = [
        wording[party.name].format(formatted(party.figures[party.bad][year], party.style))
        for party in _parties(simulation)
        if party.name in wording and abs(party.figures[party.bad][year] - party.figures["p50"][year]) > 1e-9
    ]
    if burdens:
        chances = "; and the same that ".join(burdens)
        text += f" After {years(year)}, there is one chance in twenty that {chances}."
    return text


def about_risk(simulation: Simulation) -> str:
    text = f"What the funding policy may lead to, and for whom. {FANS}"
    if simulation.method in ABSORBING:
        text += " The policy's method has no liability, so the funded ratio uses unit credit's."
    return text


def about_frontier(ranking: dict[str, NDArray[Any]]) -> str:
    """Says so where a longer period than any tried might do better. None can be shorter than a year."""
    text = (
        "The frontier shows the steadiest policies, "
        "labelled with their years of asset averaging / years of amortization."
    )
    best = ranking["efficient"]
    at_edge = {name: best & (ranking[name] == ranking[name].max()) for name in ("averaging", "amortization")}
    count = (at_edge["averaging"] | at_edge["amortization"]).sum()
    if not count:
        return text
    which = "All of them lie"
    if count < best.sum():
        which = f"Of these {best.sum()}, {count} {'lies' if count == 1 else 'lie'}"
    edges = [f"{ranking[name].max()} years of {name}" for name, policies in at_edge.items() if policies.any()]
    return (
        f"{text} {which} at the edge of the search, at {' or '.join(edges)}, so periods longer than those "
        "tried may be steadier still. Only steadiness is measured: longer periods also leave more to later "
        "generations."
    )
