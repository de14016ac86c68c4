"""Members of one status from several files or sheets, as one set of rows."""

from dataclasses import replace

import numpy as np
import polars as pl

from popfund._errors import InputError
from popfund._readers.cells.text import stripped
from popfund._readers.members.records import ROW_COLUMNS, UNKNOWN_SEX, Members, Needs


def _stacked(parts: list[Members], columns: list[np.ndarray | None], filler: float) -> np.ndarray | None:
    if all(column is None for column in columns):
        return None
    kind = next(column.dtype for column in columns if column is not None)
    pairs = zip(parts, columns, strict=True)
    return np.concatenate(
        [np.full(len(part), filler, kind) if each is None else each for part, each in pairs]
    )


def _check_alike(parts: list[Members], needs: Needs) -> None:
    musts = {"age_high": "ages in bands", "service_high": "service in bands", "pay_band": "pay by age alone"}
    if not needs.sex_may_be_unknown:
        musts["sex"] = "a sex column; without members.male_share, all must"
    for name, what in musts.items():
        having = [part.source for part in parts if getattr(part, name) is not None]
        if having and len(having) < len(parts):
            raise InputError(
                f"{' and '.join(part.source for part in parts)} are joined, but only {having[0]} has {what}"
            )


def _ids(parts: list[Members], source: str) -> pl.Series | None:
    if any(part.ids is None for part in parts):
        return None
    ids = pl.concat([stripped(part.ids).rename("id") for part in parts])
    if len(twice := ids.filter(ids.is_duplicated())):
        raise InputError(f"{source}: id {twice[0]!r} is in more than one of them; allowed: each member once")
    return ids


def joined(parts: list[Members], needs: Needs) -> Members:
    if len(parts) == 1:
        return parts[0]
    _check_alike(parts, needs)
    source = " and ".join(dict.fromkeys(part.source for part in parts))
    grouped = any(part.group is not None for part in parts)
    names = (
        list(dict.fromkeys(name for part in parts for name in part.group_names or [""])) if grouped else []
    )
    dated = any(part.years_since_hire is not None for part in parts)
    first_band = 0
    for place, part in enumerate(parts):
        if grouped:
            codes = np.array([names.index(name) for name in part.group_names or [""]])
            part = replace(part, group=codes[np.zeros(len(part), int) if part.group is None else part.group])
        if dated and part.years_since_hire is None:
            part = replace(part, years_since_hire=part.service)
        if part.pay_band is not None:
            part = replace(part, pay_band=part.pay_band + first_band)
            first_band = part.pay_band.max() + 1
        parts[place] = part
    fillers = {"count": 1.0, "sex": UNKNOWN_SEX}
    columns = {
        name: _stacked(parts, [getattr(part, name) for part in parts], fillers.get(name, np.nan))
        for name in ROW_COLUMNS
    }

    def by_name(field: str) -> dict[str, np.ndarray | None]:
        mappings = [getattr(part, field) for part in parts]
        present = dict.fromkeys(name for mapping in mappings for name in mapping)
        return {
            name: _stacked(parts, [mapping.get(name) for mapping in mappings], np.nan) for name in present
        }

    return Members(
        source,
        np.concatenate([part.rows for part in parts]),
        ids=_ids(parts, source),
        group_names=names,
        amounts=by_name("amounts"),
        details=by_name("details"),
        youngest_entry=min(part.youngest_entry for part in parts),
        accepted=frozenset.intersection(*(part.accepted for part in parts)),
        **columns,
    )
