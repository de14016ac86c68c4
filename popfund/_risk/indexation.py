"""The rules that follow prices, for many groups and paths at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._funding.revaluation import Future
from popfund._funding.sharing import UNLIMITED
from popfund._plan.prices import LINKS, links_of
from popfund._plan.provisions import PriceLink


class Link(NamedTuple):
    """[group, 1]"""

    follows: Array  # by year too: 1 where the rate follows the path's prices, and 0 where it is as expected
    share: Array
    margin: Array
    floor: Array
    cap: Array

    def rate(self, year: Array, inflation: Array | None, expected: Array) -> Array:
        """[group, path]"""
        if inflation is None:
            return expected
        linked = xp.clip(self.share * inflation + self.margin, self.floor, self.cap)
        return xp.where(self.follows[year.astype(int)] > 0, linked, expected)


def link(future: Future, groups: Sequence[str], rate: str, years: int) -> Link:
    """The rule for a rate in [economy]."""
    fixed = PriceLink.model_construct()
    rules = [links_of(future.plan.terms[group]).get(LINKS[rate], fixed) for group in groups]
    terms = [(r.inflation_share or 0.0, r.margin, r.lowest, min(r.highest, UNLIMITED)) for r in rules]
    follows = [[follows_prices(future, year, group, rate) for group in groups] for year in range(years)]
    return Link(np.array(follows, float)[..., None], *np.array(terms).T[..., None])


def follows_prices(future: Future, year: int, group: str, rate: str) -> bool:
    """A rule gives way in a year for which [experience] sets the rate itself, as in a freeze."""
    stress = future.stress
    is_set = (
        stress and (group, rate) in stress.sets_rates[sum(first <= year for first, _ in stress.periods) - 1]
    )
    return LINKS[rate] in links_of(future.plan.terms[group]) and not is_set


def expected_rates(future: Future, groups: Sequence[str], rate: str, years: int) -> Array:
    """[year, group, 1]: a rate in [economy] as assumed, or under the plan's experience."""

    def of_group(group: str) -> Array:
        return future.by_year(lambda plan: getattr(plan.terms[group].economy, rate), years)

    return np.transpose([of_group(group) for group in groups])[..., None]
