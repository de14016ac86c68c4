"""Members who get a life of their own, or who share one with others like them."""

from collections.abc import Iterator, Mapping

import numpy as np

from popfund._algebra import Array
from popfund._arrays.lives import HOLDINGS, Amount, Batch, Extent, Links
from popfund._arrays.mesh import gauss, monomials
from popfund._arrays.placing.rows import People
from popfund._axes import TOLERANCE

LIVES = 200  # in a batch, so that its arrays stay near the processor
NEXT_TO_NOTHING = 1e-12
Placed = Iterator[tuple[Batch, Links, Extent]]


def extent_of(people: People) -> Extent:
    entry = people.age - people.service
    age = np.maximum(people.age, entry)  # entrants count from when they join
    return Extent(float(age.min()), float(age.max()), float(entry.min()))


def batch_of(age: Array, service: Array | None, personal: Mapping[Amount, Array] | None = None) -> Batch:
    """Year 0 is the one in which each joined. Negative service is the wait until joining."""
    terms = {name: values for name, values in (personal or {}).items() if isinstance(name, str)}
    if service is None:
        return Batch(age, np.zeros((len(age), 0)), np.zeros((len(age), 1), int), dated=True, personal=terms)
    today = np.maximum(np.ceil(service - TOLERANCE), 0).astype(int)
    pay = terms.pop("pay", None)
    return Batch(age - today, (age - service)[:, None], today[:, None], dated=True, pay=pay, personal=terms)


def each_alone(people: People, *, serving: bool, exact: bool) -> Placed:
    """A life for each, with their own pay and terms. Those who are alike in all of it share one."""
    personal = {name: v for name, v in people.own.items() if isinstance(name, str) and name != "pension"}
    amounts = {name: v for name, v in people.amounts.items() if name not in (*HOLDINGS, "drop_balance")}
    if "pay" in personal:  # someone with no pay may still have a minimum pension
        personal["pay"] = np.maximum(personal["pay"], NEXT_TO_NOTHING)
        amounts["pay"] = amounts["count"] * personal["pay"]
    if "drop_balance" in personal:  # a life is for a pension of 1
        pension = np.maximum(people.own["pension"], NEXT_TO_NOTHING)
        personal["drop_balance"] = personal["drop_balance"] / pension
        amounts["pension"] = amounts["count"] * pension
    columns = np.column_stack([people.age, people.service, *personal.values()])
    _, chosen, lives = np.unique(
        np.nan_to_num(columns, nan=-1.0), axis=0, return_index=True, return_inverse=True
    )
    links = Links(people.rows, lives.ravel(), amounts)
    for batch, batch_links, extent in _shared(people, chosen, links, serving=serving, personal=personal):
        yield batch._replace(exact=exact), batch_links, extent


def _shared(
    people: People, chosen: Array, links: Links, *, serving: bool, personal: Mapping[str, Array] | None = None
) -> Placed:
    """Batches of the chosen people's lives. The links count lives by their place in `chosen`."""
    order = np.argsort(people.age[chosen] - people.service[chosen], kind="stable")
    count = -(-len(order) // LIVES)
    size = -(-len(order) // count)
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


def represented(people: People, patches: list[Array], order: int) -> Placed:
    """A few members stand for all in their patch, within which values are a smooth polynomial."""
    from scipy.linalg import qr, solve_triangular

    by_patch = np.lexsort(patches)
    starts = np.flatnonzero(np.diff(np.array(patches, int)[:, by_patch], axis=1).any(axis=0)) + 1
    chosen: list[int] = []
    members, lives, shares = [], [], []
    for patch in np.split(by_patch, starts):
        age, entry = people.age[patch], people.age[patch] - people.service[patch]
        terms = np.array(list(monomials(np.ones(len(patch)), age - age.mean(), entry - entry.mean(), order)))
        triangle, pivots = qr(terms, mode="r", pivoting=True, check_finite=False)
        rank = int(np.sum(np.abs(np.diag(triangle)) > 1e-7))
        shares.append(solve_triangular(triangle[:rank, :rank], triangle[:rank], check_finite=False).ravel())
        members.append(np.tile(patch[pivots], rank))
        lives.append(len(chosen) + np.repeat(np.arange(rank), len(patch)))
        chosen += list(patch[pivots[:rank]])
    who, share = np.concatenate(members), np.concatenate(shares)
    links = Links(
        people.rows[who], np.concatenate(lives), {n: v[who] * share for n, v in people.amounts.items()}
    )
    return _shared(people, np.array(chosen), links, serving=True)


def on_whole_years(people: People) -> Placed:
    """Whole ages and service: one phase holds them all exactly."""
    age, entry = (np.rint(v).astype(int) for v in (people.age, people.age - people.service))
    first, youngest = int(min(entry.min(), age.min())), int(age.min())
    entries, today = np.arange(entry.min(), entry.max() + 1), np.arange(youngest, age.max() + 1) - first
    batch = Batch(np.array([float(first)]), entries[None].astype(float), today[None], dated=False, exact=True)
    lives = (entry - entries[0]) * len(today) + (age - youngest)
    yield batch, Links(people.rows, lives, people.amounts), extent_of(people)


def spread_over_stay(people: People, years: float) -> People:
    """DROP participants whose time left is not given are spread evenly over the stay."""
    unknown = np.isnan(people.own.get("drop_years", np.full(len(people.age), np.nan)))
    edges = np.append(np.arange(np.ceil(years)), years)
    points, weights = gauss(2)
    left = (edges[:-1, None] + np.diff(edges)[:, None] * points).ravel()
    shares = (np.diff(edges)[:, None] * weights).ravel() / years
    spread = people.take(
        np.concatenate([np.flatnonzero(~unknown), np.repeat(np.flatnonzero(unknown), len(left))])
    )
    stated = people.own["drop_years"][~unknown] if "drop_years" in people.own else np.zeros(0)
    share = np.concatenate([np.ones(len(stated)), np.tile(shares, unknown.sum())])
    return spread._replace(
        amounts={name: values * share for name, values in spread.amounts.items()},
        own=spread.own | {"drop_years": np.concatenate([stated, np.tile(left, unknown.sum())])},
    )


def joining_through_year(people: People, cuts: tuple[float, ...], order: int) -> People:
    """A year's entrants, as members whose service is still negative. They join evenly."""
    ends = np.sort((people.age[:, None] - np.array(cuts)) % 1, axis=1)
    edges = np.pad(ends, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    points, weights = gauss(order)
    widths = np.diff(edges, axis=1)[..., None]
    wait, share = (edges[:, :-1, None] + widths * points).ravel(), (widths * weights).ravel()
    spread = people.take(np.repeat(np.arange(len(people.age)), len(wait) // len(people.age)))
    amounts = {name: values * share for name, values in spread.amounts.items()}
    return spread._replace(age=spread.age - wait, service=-wait, amounts=amounts).take(share > TOLERANCE)
