"""Divides a pension between its rates of increase, its forms, and members with and without a spouse."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from math import prod

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Number
from popfund._plan.benefit import Benefit
from popfund._plan.provisions import FormInPayment, Share, is_table
from popfund._rules.member import Award, Position

ShareLookUp = Callable[[Share, Position], Number]
Amounts = Iterator[tuple[Award, Number]]

Nodes = Callable[[], Sequence[float]]


def increase_shares(rate: float) -> list[float]:
    """A pension that gets part of the increase is a blend of pensions that get these parts.

    They are Chebyshev's points, and more of them at higher rates. From age 35 the blend is within 0.04%.
    """
    count = 4 if rate <= 0.0305 else 6 if rate <= 0.06 else 9
    points = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.round((1 - points / points[0]) / 2, 12).tolist()


def blend_for(share: Number, nodes: Nodes) -> dict[float, Number]:
    """The weights that interpolate between the `increase_shares`. One plain number needs none."""
    if isinstance(share, float):
        return {share: 1.0}
    shares = nodes()
    return {
        node: prod((share - other) / (node - other) for other in shares if other != node) for node in shares
    }


def increase_blend(
    benefit: Benefit,
    position: Position,
    service: np.ndarray,
    earlier_service: Mapping[date, np.ndarray],
    look_up: ShareLookUp,
    nodes: Nodes,
) -> dict[float, Number]:
    """For a pension at the plan's own rate: the weight of each share of that rate."""
    increases = benefit.increases
    if increases.prorated_before is not None and increases.prorated_before not in earlier_service:
        return {0.0: 1.0}
    if increases.prorated_before is None and increases.share is None:
        return {1.0: 1.0}
    share = 1.0 if increases.share is None else look_up(increases.share, position)
    if increases.prorated_before is not None:
        share = share * xp.ratio(np.minimum(earlier_service[increases.prorated_before], service), service)
    return blend_for(share, nodes)


def with_increases(award: Award, blend: dict[float, Number]) -> Amounts:
    if award.tranche.earlier is not None:
        yield award, 1.0
        return
    for share, weight in blend.items():
        yield award._replace(tranche=award.tranche._replace(share=share)), weight


def with_forms(
    award: Award, benefit: Benefit, forms: Sequence[FormInPayment], position: Position, look_up: ShareLookUp
) -> Amounts:
    """Shares that are plain numbers stay in the price of the award, which is quicker."""
    by_form: dict[int | None, Number] = {None: 1.0}
    if award.kind == "retirement" and any(is_table(form.share) for form in forms):
        by_form = {place: look_up(form.share, position) for place, form in enumerate(forms, 1)}
        by_form[0] = 1 - xp.total(by_form.values())
    by_marriage: dict[bool | None, Number] = {None: 1.0}
    spouses = benefit.spouses
    reverts = spouses.survivor_share is not None and award.kind in ("retirement", "disability")
    widows = benefit.death.deferred_survivor_share is not None and award.kind == "retirement"
    if is_table(spouses.married_share) and (reverts or (widows and award.start is not None)):
        married = look_up(spouses.married_share, position)
        by_marriage = {True: married, False: 1 - married}
    for form, form_share in by_form.items():
        for is_married, marriage_share in by_marriage.items():
            yield award._replace(form=form, married=is_married), form_share * marriage_share
