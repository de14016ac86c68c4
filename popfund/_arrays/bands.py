"""Rows of members as points of age and service. A band becomes quadrature points that fill it evenly."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popfund._arrays.mesh import gauss
from popfund._readers.members.records import Members

CHUNK = 1 << 15  # small enough for the working arrays to stay in the processor's cache
Columns = tuple[np.ndarray, ...]  # each with a place for every point


class Points(NamedTuple):
    rows: np.ndarray | slice
    age: np.ndarray
    service: np.ndarray | None  # None for those not in service
    share: np.ndarray | None  # of its row; None when the point is the whole row


def points(members: Members, cuts: np.ndarray, order: int, service_breaks: np.ndarray) -> Iterator[Points]:
    """The rows' points, about a `CHUNK` at a time."""
    if members.age_high is None and members.service_high is None:
        return _single_members(members)
    return _in_chunks(
        _band_by_band(members, cuts, order, service_breaks), serving=members.service is not None
    )


def _single_members(members: Members) -> Iterator[Points]:
    for start in range(0, len(members), CHUNK):
        rows = slice(start, start + CHUNK)
        service = None if members.service is None else members.service[rows]
        yield Points(rows, members.age[rows], service, share=None)


def _band_by_band(
    members: Members, cuts: np.ndarray, order: int, service_breaks: np.ndarray
) -> Iterator[Columns]:
    """Each distinct band is filled once, for all the rows that state it."""
    service = np.zeros(len(members)) if members.service is None else members.service
    age_high = members.age if members.age_high is None else members.age_high
    service_high = service if members.service_high is None else members.service_high
    ends = np.column_stack([members.age, age_high, service, service_high])
    bands, band_of_row = np.unique(ends, axis=0, return_inverse=True)
    band_of_row = band_of_row.ravel()  # NumPy 2.0.0 gives it a second axis
    by_band = np.split(np.argsort(band_of_row, kind="stable"), np.cumsum(np.bincount(band_of_row))[:-1])
    edges = (np.arange(200)[:, None] + cuts).ravel()
    youngest_entry = None if members.service is None else members.youngest_entry
    for band, band_rows in zip(bands, by_band, strict=True):
        filled = _fill(band, edges, order + 1, service_breaks, youngest_entry)
        points_per_row = len(filled[0])
        step = max(CHUNK // points_per_row, 1)
        for start in range(0, len(band_rows), step):
            rows = band_rows[start : start + step]
            yield np.repeat(rows, points_per_row), *(np.tile(column, len(rows)) for column in filled)


def _in_chunks(runs: Iterator[Columns], *, serving: bool) -> Iterator[Points]:
    waiting: list[Columns] = []
    size = 0
    for run in runs:
        waiting.append(run)
        size += len(run[0])
        if size > CHUNK:
            yield _joined(waiting, serving=serving)
            waiting = []
            size = 0
    if waiting:
        yield _joined(waiting, serving=serving)


def _joined(runs: list[Columns], *, serving: bool) -> Points:
    rows, age, service, share = map(np.concatenate, zip(*runs, strict=True))
    return Points(rows, age, service if serving else None, share)


def _quadrature(
    low: np.ndarray, high: np.ndarray, breaks: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights for each row's interval, split at that row's breaks."""
    edges = np.sort(np.clip(np.column_stack([low, high, breaks]), low[:, None], high[:, None]), axis=1)
    widths = np.diff(edges, axis=1)[..., None]
    at, weights = gauss(order)
    return (edges[:, :-1, None] + widths * at).reshape(len(low), -1), (widths * weights).reshape(len(low), -1)


def _fill(
    band: np.ndarray, edges: np.ndarray, order: int, service_breaks: np.ndarray, youngest_entry: float | None
) -> Columns:
    """Ages, service and shares. Nobody in the band joined before the youngest age of entry."""
    age_low, age_high, service_low, service_high = band
    ages = np.array([age_low])
    shares = np.ones(1)
    if age_high > age_low:
        if youngest_entry is not None:
            age_low = max(age_low, service_low + youngest_entry)
        breaks = np.concatenate([edges, edges + service_low % 1])
        breaks = breaks[(breaks > age_low) & (breaks < age_high)]
        (ages,), (shares,) = _quadrature(np.array([age_low]), np.array([age_high]), breaks[None], order)
    service = np.full(len(ages), service_low)
    if service_high > service_low and youngest_entry is not None:
        longest = np.maximum(np.minimum(service_high, ages - youngest_entry), service_low + 1e-9)
        entries = edges[(edges > age_low - service_high) & (edges < age_high - service_low + 1)]
        at_any_age = np.concatenate([np.arange(np.ceil(service_low), service_high), service_breaks])
        breaks = np.column_stack([ages[:, None] - entries, np.tile(at_any_age, (len(ages), 1))])
        service_by_age, weights = _quadrature(service, longest, breaks, order)
        ages = np.repeat(ages, service_by_age.shape[1])
        shares = (shares[:, None] * weights).ravel()
        service = service_by_age.ravel()
    used = shares > 0
    return ages[used], service[used], shares[used] / shares.sum()
