"""Rows of members as points of age and service. A band becomes quadrature points that fill it evenly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.mesh import gauss
from popfund._readers.members.records import Members

CHUNK = 1 << 15  # small enough for the working arrays to stay in the processor's cache


class Points(NamedTuple):
    rows: Array  # or a slice
    age: Array
    service: Array  # None for those not in service
    share: Array | None  # of its row; None when the point is the whole row


def points(members: Members, cuts: Array, order: int, service_breaks: Array) -> Iterator[Points]:
    service = members.service
    if members.age_high is None and members.service_high is None:
        for start in range(0, len(members), CHUNK):
            rows = slice(start, start + CHUNK)
            yield Points(rows, members.age[rows], None if service is None else service[rows], None)
        return

    low = np.zeros(len(members)) if service is None else service
    ends = [members.age, members.age_high, low, members.service_high]
    ends = [ends[place - 1] if end is None else end for place, end in enumerate(ends)]
    bands, which = np.unique(np.column_stack(ends), axis=0, return_inverse=True)
    by_band = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    edges = (np.arange(200)[:, None] + cuts).ravel()
    youngest = None if service is None else members.youngest_entry
    batch: list[tuple[Array, ...]] = []
    size = 0
    for band, band_rows in zip(bands, by_band, strict=True):
        filled = _fill(band, edges, order + 1, service_breaks, youngest)
        step = max(CHUNK // len(filled[0]), 1)
        for start in range(0, len(band_rows), step):
            part = band_rows[start : start + step]
            batch.append((np.repeat(part, len(filled[0])), *(np.tile(v, len(part)) for v in filled)))
            if (size := size + len(batch[-1][0])) > CHUNK:
                yield _joined(batch, service is not None)
                batch, size = [], 0
    if batch:
        yield _joined(batch, service is not None)


def _joined(batch: list[tuple[Array, ...]], with_service: bool) -> Points:
    rows, age, service, share = map(np.concatenate, zip(*batch, strict=True))
    return Points(rows, age, service if with_service else None, share)


def _quadrature(low: Array, high: Array, breaks: Array, order: int) -> tuple[Array, Array]:
    """Points and weights for each row's interval, split at that row's breaks."""
    edges = np.sort(np.clip(np.column_stack([low, high, breaks]), low[:, None], high[:, None]), axis=1)
    widths = np.diff(edges, axis=1)[..., None]
    at, weights = gauss(order)
    return (edges[:, :-1, None] + widths * at).reshape(len(low), -1), (widths * weights).reshape(len(low), -1)


def _fill(
    band: Array, edges: Array, order: int, service_breaks: Array, youngest: float | None
) -> tuple[Array, ...]:
    """Ages, service and shares. Nobody in the band joined before the youngest age of entry."""
    age_low, age_high, low, high = band
    ages, shares = np.array([age_low]), np.ones(1)
    if age_high > age_low:
        age_low = age_low if youngest is None else max(age_low, low + youngest)
        breaks = np.concatenate([edges, edges + low % 1])
        breaks = breaks[(breaks > age_low) & (breaks < age_high)]
        ages, shares = (
            v[0] for v in _quadrature(np.array([age_low]), np.array([age_high]), breaks[None], order)
        )
    service = np.full(len(ages), low)
    if high > low and youngest is not None:
        longest = np.maximum(np.minimum(high, ages - youngest), low + 1e-9)
        entries = edges[(edges > age_low - high) & (edges < age_high - low + 1)]
        fixed = np.concatenate([np.arange(np.ceil(low), high), service_breaks])
        breaks = np.column_stack([ages[:, None] - entries, np.tile(fixed, (len(ages), 1))])
        service, weights = _quadrature(service, longest, breaks, order)
        ages, shares, service = (
            np.repeat(ages, service.shape[1]),
            (shares[:, None] * weights).ravel(),
            service.ravel(),
        )
    used = shares > 0
    return ages[used], service[used], shares[used] / shares.sum()
