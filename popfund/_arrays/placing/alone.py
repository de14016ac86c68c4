"""Members who get a life of their own, or who share one with others like them."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from popfund._arrays.lives import HOLDINGS, Batch, Extent, Links
from popfund._arrays.mesh import gauss, monomials
from popfund._arrays.placing.rows import Amounts, People
from popfund._axes import TOLERANCE

LIVES = 200  # in a batch, so that its arrays stay near the processor
NEXT_TO_NOTHING = 1e-12
Placed = Iterator[tuple[Batch, Links, Extent]]


def extent_of(people: People) -> Extent:
    entry = people.age - people.service
    age = np.maximum(people.age, entry)  # entrants count from when they join
    return Extent(float(age.min()), float(age.max()), float(entry.min()))


def batch_of(
    age: np.ndarray, service: np.ndarray | None, personal: Mapping[str, np.ndarray] | None = None
) -> Batch:
    """Year 0 is the one in which each joined. Negative service is the wait until joining."""
    terms = dict(personal or {})
    if service is None:
        return Batch(age, np.zeros((len(age), 0)), np.zeros((len(age), 1), int), dated=True, personal=terms)
    today = np.maximum(np.ceil(service - TOLERANCE), 0).astype(int)
    pay = terms.pop("pay", None)
    return Batch(age - today, (age - service)[:, None], today[:, None], dated=True, pay=pay, personal=terms)


def each_alone(people: People, *, serving: bool, exact: bool) -> Placed:
    """A life for each, with their own pay and terms. Those who are alike in all of it share one."""
    personal, amounts = _terms_and_weights(people)
    columns = np.column_stack([people.age, people.service, *personal.values()])
    _, chosen, lives = np.unique(
        np.nan_to_num(columns, nan=-1.0), axis=0, return_index=True, return_inverse=True
    )
    links = Links(people.rows, lives.ravel(), amounts)
    for batch, batch_links, extent in _shared(people, chosen, links, serving=serving, personal=personal):
        yield batch._replace(exact=exact), batch_links, extent


def _terms_and_weights(people: People) -> tuple[dict[str, np.ndarray], Amounts]:
    """What each life is solved with, and the amounts that then multiply its values."""
    personal = {
        name: values
        for name, values in people.personal.items()
        if isinstance(name, str) and name != "pension"
    }
    amounts = {
        name: values for name, values in people.amounts.items() if name not in (*HOLDINGS, "drop_balance")
    }
    if "pay" in personal:  # someone with no pay may still have a minimum pension
        personal["pay"] = np.maximum(personal["pay"], NEXT_TO_NOTHING)
        amounts["pay"] = amounts["count"] * personal["pay"]
    if "drop_balance" in personal:  # a life is for a pension of 1
        pension = np.maximum(people.personal["pension"], NEXT_TO_NOTHING)
        personal["drop_balance"] = personal["drop_balance"] / pension
        amounts["pension"] = amounts["count"] * pension
    return personal, amounts


def _shared(
    people: People,
    chosen: np.ndarray,
    links: Links,
    *,
    serving: bool,
    personal: Mapping[str, np.ndarray] | None = None,
) -> Placed:
    """Batches of the chosen people's lives. The links count lives by their place in `chosen`."""
    order = np.argsort(people.age[chosen] - people.service[chosen], kind="stable")
    count = math.ceil(len(order) / LIVES)
    size = math.ceil(len(order) / count)
    ranks = np.argsort(order)[links.lives]
    by_batch = np.argsort(ranks // size, kind="stable")
    ends = np.searchsorted(ranks[by_batch] // size, np.arange(count), side="right")
    extent = extent_of(people)
    for start, linked in zip(range(0, len(order), size), np.split(by_batch, ends[:-1]), strict=False):
        lives = chosen[order[start : start + size]]
        terms = {name: values[lives] for name, values in (personal or {}).items()}
        batch = batch_of(people.age[lives], people.service[lives] if serving else None, terms)
        amounts = {name: values[linked] for name, values in links.amounts.items()}
        yield batch, Links(links.rows[linked], ranks[linked] - start, amounts), extent


def merged(people: People, *, serving: bool) -> Placed:
    """One life for all who have the same age and service."""
    _, chosen, lives = np.unique(people.age + 1j * people.service, return_index=True, return_inverse=True)
    return _shared(people, chosen, Links(people.rows, lives, people.amounts), serving=serving)


def represented(people: People, patches: list[np.ndarray], order: int) -> Placed:
    """A few members stand for all in their patch, within which values are a smooth polynomial."""
    by_patch = np.lexsort(patches)
    starts = np.flatnonzero(np.diff(np.array(patches, int)[:, by_patch], axis=1).any(axis=0)) + 1
    chosen: list[int] = []
    members = []
    lives = []
    shares = []
    for patch in np.split(by_patch, starts):
        ranked, patch_shares = _representatives(people.age[patch], people.service[patch], order)
        count = len(patch_shares)
        shares.append(patch_shares.ravel())
        members.append(np.tile(patch[ranked], count))
        lives.append(len(chosen) + np.repeat(np.arange(count), len(patch)))
        chosen += list(patch[ranked[:count]])
    linked = np.concatenate(members)
    share = np.concatenate(shares)
    amounts = {name: values[linked] * share for name, values in people.amounts.items()}
    links = Links(people.rows[linked], np.concatenate(lives), amounts)
    return _shared(people, np.array(chosen), links, serving=True)


def _representatives(age: np.ndarray, service: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The members in order, representatives first, and their shares as [representative, member]."""
    from scipy.linalg import qr, solve_triangular

    entry = age - service
    terms = np.array(list(monomials(np.ones(len(age)), age - age.mean(), entry - entry.mean(), order)))
    triangle, pivots = qr(terms, mode="r", pivoting=True, check_finite=False)
    rank = int(np.sum(np.abs(np.diag(triangle)) > 1e-7))
    return pivots, solve_triangular(triangle[:rank, :rank], triangle[:rank], check_finite=False)


def on_whole_years(people: People) -> Placed:
    """Whole ages and service: one phase holds them all exactly."""
    age = np.rint(people.age).astype(int)
    entry = np.rint(people.age - people.service).astype(int)
    first_age = int(min(entry.min(), age.min()))
    entries = np.arange(entry.min(), entry.max() + 1)
    today = np.arange(age.min(), age.max() + 1) - first_age
    batch = Batch(
        np.array([float(first_age)]), entries[None].astype(float), today[None], dated=False, exact=True
    )
    lives = (entry - entry.min()) * len(today) + (age - age.min())
    yield batch, Links(people.rows, lives, people.amounts), extent_of(people)


def spread_over_stay(people: People, years: float) -> People:
    """DROP participants whose time left is not given are spread evenly over the stay."""
    stated = people.personal.get("drop_years", np.full(len(people.age), np.nan))
    known = np.flatnonzero(~np.isnan(stated))
    unknown = np.flatnonzero(np.isnan(stated))
    edges = np.append(np.arange(np.ceil(years)), years)
    points, weights = gauss(2)
    left = (edges[:-1, None] + np.diff(edges)[:, None] * points).ravel()
    shares = (np.diff(edges)[:, None] * weights).ravel() / years
    spread = people.take(np.concatenate([known, np.repeat(unknown, len(left))]))
    spread = spread.scaled(np.concatenate([np.ones(len(known)), np.tile(shares, len(unknown))]))
    years_left = np.concatenate([stated[known], np.tile(left, len(unknown))])
    return spread._replace(personal=spread.personal | {"drop_years": years_left})


def joining_through_year(people: People, cuts: tuple[float, ...], order: int) -> People:
    """A year's entrants, as members whose service is still negative. They join evenly."""
    ends = np.sort((people.age[:, None] - np.array(cuts)) % 1, axis=1)
    edges = np.pad(ends, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    points, weights = gauss(order)
    widths = np.diff(edges, axis=1)[..., None]
    wait = (edges[:, :-1, None] + widths * points).ravel()
    share = (widths * weights).ravel()
    spread = people.take(np.repeat(np.arange(len(people.age)), len(wait) // len(people.age)))
    return spread.scaled(share)._replace(age=spread.age - wait, service=-wait).take(share > TOLERANCE)
