"""Members and entrants, one to a row or in bands, from a table with any of the usual headers."""

from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._readers.cells.bands import Band
from popfund._readers.cells.text import plain
from popfund._readers.document import MemberFile
from popfund._readers.files import Files
from popfund._readers.members import amounts
from popfund._readers.members.columns import SPELLINGS, STATUS_OF, doubt, recognise_loosely
from popfund._readers.members.grids import is_grid, overlap, read_grid, with_pay_from
from popfund._readers.members.records import (
    CROSSED,
    STATUSES,
    UNKNOWN_SEX,
    YOUNGEST_ENTRY,
    YOUNGEST_ENTRY_IN_BANDS,
    Census,
    LeftOut,
    Members,
    Needs,
)
from popfund._readers.members.terms import own_terms, past_careers, years_since
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import Table

NOT_VALUED = ("leave_out", "died", "paid_out")
UNKNOWN = dict.fromkeys(
    ("", "x", "u", "unknown", "unk", "na", "o", "other", "nonbinary", "unspecified"), UNKNOWN_SEX
)
SERVING = ("actives", "entrants")


def read_members(source: MemberFile, files: Files, status: str | None, needs: Needs) -> Census:
    """With `status` None, the file's status column says which each row is."""
    table = source.read(
        files,
        SPELLINGS | {name: "" for name in needs.dimensions if name not in SPELLINGS} | _freed(needs),
        "age",
    )
    recognise_loosely(table)
    rows, left_out = _statuses(table, status, needs)
    with_pay, readings = needs.salary and source.pay is None, []
    if status == "actives" and is_grid(table):
        youngest = YOUNGEST_ENTRY_IN_BANDS if needs.youngest_entry is None else needs.youngest_entry
        members, line = read_grid(table, youngest, with_pay=with_pay)
        labels = _labels(table, needs, np.isin(np.arange(len(table)), line))
        members = replace(members, **{n: v if n == "group_names" else v[line] for n, v in labels.items()})
    else:
        members = _rows(table, needs, rows, with_pay=with_pay)
    table.problems.raise_any()
    if source.pay is not None:
        if status not in SERVING:
            raise InputError(f"{table.name}: `pay` applies only to a file of actives or entrants")
        recognise_loosely(pay := source.pay.read(files, SPELLINGS, "age"))
        members = with_pay_from(members, pay)
        readings.append(account(pay))
    found = {name: _of_status(members, name, own) for name, own in rows.items()}
    for name, own in found.items():
        _check_bands(own, table)
        found[name] = _in_years(_close_bands(own, needs, table), source)
    suspect = partial(
        doubt,
        active=rows.get("actives", np.False_),
        statuses=set(rows),
        by_sex=needs.sex,
        groups=set(map(plain, needs.groups)),
    )
    return Census(found, left_out, [account(table, suspect), *readings])


def _freed(needs: Needs) -> dict[str, str]:
    """ "Tier" usually heads the group column, but may be one dimension among several."""
    return {"group": ""} if "tier" in map(plain, needs.dimensions) else {}


def _statuses(table: Table, status: str | None, needs: Needs) -> tuple[dict[str, Any], list[LeftOut]]:
    """Which rows have each status. Those that are left out go from the table."""
    if status is not None and (status not in STATUSES or "status" not in table):
        return {status: np.True_}, []
    meanings, words = (
        (*STATUSES, *NOT_VALUED),
        STATUS_OF | {plain(word): meant for word, meant in needs.statuses},
    )
    allowed = (
        'active, deferred, pensioner, disabled or survivor; map other words, or "leave_out", in '
        "members.statuses"
    )
    codes = table.choices("status", {word: meanings.index(meant) for word, meant in words.items()}, allowed)
    left_out = []
    if (leaving := codes >= len(STATUSES)).any():
        places, labels = table.labels("status")
        count = table.written_numbers(table.place("count"))[0] if "count" in table else np.ones(len(table))
        for place in np.unique(places[leaving]):
            own, label = places == place, labels[place]
            ids = table.text("id").filter(own) if "id" in table else None
            left_out.append(LeftOut(label, words[plain(label)], float(np.nansum(count[own])), ids))
        table.keep(~leaving)
        table.left_out = replace(table.left_out, cells=table.cells.clear())  # its totals include those rows
        table.check_rows()
        codes = codes[~leaving]
    if status is not None:
        others = (codes >= 0) & (codes != STATUSES.index(status))
        table.reject("status", others, f"only {status} here; name a mixed file as members.file")
        return {status: np.True_}, left_out
    return {name: codes == code for code, name in enumerate(STATUSES) if (codes == code).any()}, left_out


def _of_status(members: Members, status: str, rows: Any) -> Members:
    own = members.take(np.flatnonzero(rows)) if np.ndim(rows) else members
    held = {
        name: values for name, values in own.amounts.items() if (name != "pension") == (status in SERVING)
    }
    held = {
        name: values
        for name, values in held.items()
        if not np.isnan(values[:1]).all() or not np.isnan(values).all()
    }
    details = {name: values for name, values in own.details.items() if not np.isnan(values).all()}
    if status not in SERVING:
        own = replace(own, service=None, service_high=None)
    else:
        own = replace(own, years_since_leaving=None, service_at_leaving=None)
    return replace(own, amounts=held, details=details)


def _any(rows: dict[str, Any], *statuses: str) -> Any:
    found = np.False_
    for status in statuses:
        found = found | rows.get(status, np.False_)
    return found


def _rows(table: Table, needs: Needs, rows: dict[str, Any], *, with_pay: bool) -> Members:
    columns: dict[str, Any] = {"age": np.full(len(table), np.nan), "amounts": {}}
    gathering, active = table.problems.gathering, _any(rows, "actives")
    with gathering():
        columns["age"], columns["age_high"] = _ages(table, needs, rows)
    with gathering():
        columns |= _labels(table, needs, np.True_)
        if "id" in table:
            table.check_unique("id")
            columns["ids"] = table.raw("id")
        if "count" in table or "entrants" in rows or columns.get("age_high") is not None:
            columns["count"] = amounts.counts(table)
    if active.any():
        with gathering():
            columns |= _service(table, needs, active, columns)
    if (inactive := _any(rows, *STATUSES[1:])).any():
        with gathering():
            columns |= past_careers(table, needs, inactive)
    count, found = columns.get("count"), columns["amounts"]
    with gathering():
        if with_pay and (serving := _any(rows, *SERVING)).any():
            found["salary"] = amounts.amount(table, "salary", serving, count)
            amounts.check_sense(
                table, "salary", found["salary"], serving if count is None else serving & (count > 0)
            )
    for name in ("balance", "accrued_pension") if active.any() else ():
        if name in table and (needs.balance or name != "balance"):
            with gathering():
                found[name] = amounts.amount(table, name, active & (name == "balance"), count)
    with gathering():
        if "balances" in rows:  # they are carried as pensions that are worth as much
            found["pension"] = amounts.amount(table, "balance", np.True_, count)
        elif _any(rows, *STATUSES[1:]).any():
            found["pension"] = _pensions(table, rows, count)
            if needs.salary:
                amounts.check_sense(table, "pension", found["pension"], _any(rows, *STATUSES[1:]))
    with gathering():
        columns["details"] = own_terms(table, needs, rows, columns["age"], count, found.get("pension"))
    return Members(table.name, table.rows, **columns)


def _pensions(table: Table, rows: dict[str, Any], count: Any) -> Any:
    """A column of deferred pensions serves deferred members, or everyone if there is no other."""
    inactive = _any(rows, *STATUSES[1:])
    if "deferred_pension" in table and not amounts.forms_of(table, "pension"):
        return amounts.amount(table, "pension", inactive, count, "deferred_pension")
    if "deferred_pension" not in table or "deferreds" not in rows:
        return amounts.amount(table, "pension", inactive, count)
    deferred = amounts.amount(table, "deferred_pension", np.False_, count)
    own = rows["deferreds"] & (deferred > 0)
    return np.where(own, deferred, amounts.amount(table, "pension", inactive & ~own, count))


def _labels(table: Table, needs: Needs, needed: Any) -> dict[str, Any]:
    labels = {}
    if needs.sex and "sex" in table:
        unknown = UNKNOWN if needs.sex_may_be_unknown else {}
        advice = "" if unknown else ", or set members.male_share for those that are unknown"
        labels["sex"] = table.sexes("sex", unknown, needed, advice)
        if count := np.count_nonzero((labels["sex"] == UNKNOWN_SEX) & needed):
            table.notes.append(
                f"{table.name}: {count:,} rows have no known sex, and are divided by `male_share`"
            )
    columns = [name for name in dict.fromkeys(("group", *needs.dimensions)) if needs.groups and name in table]
    if columns:
        codes, names = table.labels(columns[0])
        for more, others in map(table.labels, columns[1:]):
            pairs, codes = np.unique(codes.astype(np.intp) * len(others) + more, return_inverse=True)
            names = [
                CROSSED.join(filter(None, (names[p // len(others)], others[p % len(others)]))) for p in pairs
            ]
        labels["group"], labels["group_names"] = codes, names
    return labels


def _ages(table: Table, needs: Needs, rows: dict[str, Any]) -> tuple[Any, Any]:
    stated = "age" in table or "age_low" in table
    if "birth_date" not in table or (stated and needs.valuation_date is None):
        return table.spans("age", limits.AGE)
    young = _any(rows, *SERVING, "deferreds", "balances")
    least = np.where(young, YOUNGEST_ENTRY, np.where(_any(rows, "survivors"), 0, 20.01))
    ages = years_since(table, "birth_date", needs, np.True_, least, np.where(young, 100, 120))
    if "age" in table:
        given, high = table.spans("age", limits.AGE, False)
        table.use("age", "checked against the date of birth")
        if high is None:
            table.reject("age", np.abs(given - ages) > 1, "within a year of the age from the date of birth")
    return ages, None


def _service(table: Table, needs: Needs, active: Any, columns: dict[str, Any]) -> dict[str, Any]:
    stated = "service" in table or "service_low" in table
    hired = None
    if "hire_date" in table and not (stated and (needs.valuation_date is None or not needs.groups)):
        hired = years_since(table, "hire_date", needs, active)
    if stated or hired is None:
        service, high = table.spans("service", limits.AGE, active)
        column = "service" if "service" in table else "service_low"
    else:
        service, high, column = hired, None, "hire_date"
    oldest = columns["age"] if columns.get("age_high") is None else columns["age_high"] - 1e-6
    banded = columns.get("age_high") is not None or high is not None
    youngest = needs.youngest_entry
    if youngest is None:
        youngest = YOUNGEST_ENTRY_IN_BANDS if banded else YOUNGEST_ENTRY
    too_long = active & (oldest - np.maximum(service, 0) < youngest - 1e-9)
    table.reject(
        column,
        too_long,
        f"service no longer than a working life: age less {youngest:g} (members.youngest_entry_age)",
    )
    return {"service": service, "service_high": high, "years_since_hire": hired, "youngest_entry": youngest}


def _check_bands(members: Members, table: Table) -> None:
    """Rows that share some members, as a subtotal does with its parts."""
    if members.age_high is None and members.service_high is None:
        return
    ends = [members.age, members.age_high, members.service, members.service_high, members.sex, members.group]
    for place in (1, 3):
        ends[place] = (
            ends[place - 1] + 1e-9 if ends[place] is None and ends[place - 1] is not None else ends[place]
        )
    ends[2:4] = (np.zeros(len(members)), np.ones(len(members))) if ends[2] is None else ends[2:4]
    cells, rows = np.unique(
        np.nan_to_num(np.column_stack([end for end in ends if end is not None])), axis=0, return_index=True
    )
    for (first, row), (second, other) in (
        combinations(zip(cells.tolist(), rows, strict=True), 2) if len(cells) < 1500 else ()
    ):
        if first[4:] == second[4:] and all(
            overlap(Band(*first[at : at + 2]), Band(*second[at : at + 2])) for at in (0, 2)
        ):
            labels = [
                " ".join(
                    str(table.text(p)[list(table.rows).index(members.rows[own])] or "")
                    for n in table.places
                    if n.startswith(("age", "service"))
                    for p in table.places[n]
                )
                for own in (row, other)
            ]
            table.notes.append(
                f"{members.source}: the bands in row {members.rows[row]} ({labels[0]}) and row "
                f"{members.rows[other]} "
                f"({labels[1]}) overlap. Both are counted; leave out a subtotal with `skip_rows`"
            )
            return


def _in_years(members: Members, source: MemberFile) -> Members:
    """Applies what the plan says that whole years, and a first year's pay, mean."""
    for name, meaning in (("age", source.ages), ("service", source.service)):
        low, high = getattr(members, name), getattr(members, f"{name}_high")
        if meaning is None or low is None:
            continue
        if (low % 1).any():
            raise InputError(
                f"{members.source}: the {name} is said to be in {meaning} years, but some are not whole"
            )
        high = low + 1 if high is None else high
        shift = 0.5 * (meaning == "nearest")
        members = replace(members, **{name: np.maximum(low - shift, 0), f"{name}_high": high - shift})
    if source.part_year_pay and members.service is not None and "salary" in members.amounts:
        served = (
            members.service if members.service_high is None else (members.service + members.service_high) / 2
        )
        if source.part_year_pay is not True:
            served = np.where(served < 1, source.part_year_pay, served)
        for row in np.asarray(members.rows)[served < 1 / 52][:1]:
            raise InputError(
                f"{members.source}, row {row}: under a week's service cannot show a year's pay "
                f"(part_year_pay)"
            )
        members = members.paid(1 / np.minimum(served, 1))
    return members


def _close_bands(members: Members, needs: Needs, table: Table) -> Members:
    closed: dict[str, Any] = {}
    width = needs.open_band_years
    for name in ("age", "service"):
        low, high = getattr(members, name), getattr(members, f"{name}_high")
        if high is not None and not (np.isfinite(low) & np.isfinite(high)).all():
            lowest = np.maximum(high - width, 0) if name == "age" else 0.0
            low = np.where(np.isneginf(low), lowest, low)
            closed |= {name: low, f"{name}_high": np.where(np.isposinf(high), low + width, high)}
    if closed and not needs.open_bands_stated:
        table.notes.append(
            f"{members.source}: open-ended bands are taken as {width} years wide (members.open_band_years)"
        )
    return replace(members, **closed)
