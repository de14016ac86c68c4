"""Members in bands and in whole years: what the ends mean, and whether two rows share members."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from popfund._errors import InputError
from popfund._readers.cells.bands import Band
from popfund._readers.members.records import Members, Needs
from popfund._readers.settings import MemberFile
from popfund._readers.tables.table import Table

MOST_COMPARED = 1500  # distinct bands


def _ends(members: Members, name: str) -> list[np.ndarray]:
    low = getattr(members, name)
    high = getattr(members, f"{name}_high")
    if low is None:
        return [np.zeros(len(members)), np.ones(len(members))]
    return [low, low + 1e-9 if high is None else high]


def check_overlaps(members: Members, table: Table) -> None:
    """Rows that share some members, as a subtotal does with its parts."""
    if members.age_high is None and members.service_high is None:
        return
    labels = [values for values in (members.sex, members.group) if values is not None]
    keys = np.nan_to_num(np.column_stack([*_ends(members, "age"), *_ends(members, "service"), *labels]))
    cells, places = np.unique(keys, axis=0, return_index=True)
    if len(cells) > MOST_COMPARED:
        return
    banded = [
        place for name in table.places if name.startswith(("age", "service")) for place in table.places[name]
    ]

    def described(place: int) -> str:
        line = list(table.rows).index(members.rows[place])
        return f"row {members.rows[place]} ({' '.join(table.text(column)[line] or '' for column in banded)})"

    for (first, place), (second, other) in combinations(zip(cells.tolist(), places, strict=True), 2):
        if first[4:] == second[4:] and all(
            Band(*first[at : at + 2]).overlaps(Band(*second[at : at + 2])) for at in (0, 2)
        ):
            text = (
                f"the bands in {described(place)} and {described(other)} overlap, and both are counted; "
                "leave out a subtotal with `skip_rows`"
            )
            table.warn(None, text, "overlap")
            return


def closed(members: Members, needs: Needs, table: Table) -> Members:
    """With an end to each band such as 65+."""
    ends: dict[str, Any] = {}
    width = needs.open_band_years
    for name in ("age", "service"):
        low = getattr(members, name)
        high = getattr(members, f"{name}_high")
        if high is not None and not (np.isfinite(low) & np.isfinite(high)).all():
            ends[name] = np.where(
                np.isneginf(low), np.maximum(high - width, 0) if name == "age" else 0.0, low
            )
            ends[f"{name}_high"] = np.where(np.isposinf(high), ends[name] + width, high)
    guessed = np.isinf(members.age).any() or any(
        high is not None and np.isinf(high).any() for high in (members.age_high, members.service_high)
    )
    if guessed and not needs.open_bands_stated:
        taken = f"open-ended bands are taken as {width} years wide"
        table.warn(None, f"{taken}; members.open_band_years = {width} confirms it")
    return replace(members, **ends)


def in_exact_years(members: Members, source: MemberFile) -> Members:
    """Applies what the plan says that whole years mean."""
    for name, meaning in (("age", source.ages), ("service", source.service)):
        low = getattr(members, name)
        high = getattr(members, f"{name}_high")
        if meaning is None or low is None:
            continue
        if (low % 1).any():
            raise InputError(
                f"{members.source}: the {name} is said to be in {meaning} years, but some are not whole"
            )
        high = low + 1 if high is None else high
        shift = 0.5 if meaning == "nearest" else 0.0
        members = replace(members, **{name: np.maximum(low - shift, 0), f"{name}_high": high - shift})
    return members


def on_a_full_years_pay(members: Members, source: MemberFile) -> Members:
    if not source.part_year_pay or members.service is None or "salary" not in members.amounts:
        return members
    served = members.service if members.service_high is None else (members.service + members.service_high) / 2
    if source.part_year_pay is not True:
        served = np.where(served < 1, source.part_year_pay, served)
    for row in members.rows[served < 1 / 52][:1]:
        raise InputError(
            f"{members.source}, row {row}: under a week's service cannot show a year's pay (part_year_pay)"
        )
    return members.paid(1 / np.minimum(served, 1))
