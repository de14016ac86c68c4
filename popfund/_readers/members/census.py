"""Members and entrants, one to a row or in bands, from the tables that a plan names."""

from dataclasses import replace
from functools import partial

import numpy as np

from popfund._errors import InputError, Problems, nearest
from popfund._readers.advice import some
from popfund._readers.files import Files
from popfund._readers.members import amounts, bands, careers
from popfund._readers.members.columns import vocabulary_for
from popfund._readers.members.doubts import suspicion
from popfund._readers.members.evidence import name_by_values
from popfund._readers.members.grids import is_grid, read_grid
from popfund._readers.members.joining import joined
from popfund._readers.members.pay_tables import with_pay_from
from popfund._readers.members.records import (
    CROSSED,
    INACTIVE,
    SERVING,
    UNKNOWN_SEX,
    YOUNGEST_ENTRY_IN_BANDS,
    ByStatus,
    Census,
    Members,
    Needs,
)
from popfund._readers.members.statuses import drop_empty_rows, sort_by_status
from popfund._readers.members.terms import personal_terms
from popfund._readers.settings import MemberFile
from popfund._readers.tables.columns import Mask
from popfund._readers.tables.reading import account
from popfund._readers.tables.table import Table

UNKNOWN = dict.fromkeys(
    ("", "?", "-", ".", "x", "u", "unknown", "unk", "na", "o", "other", "nonbinary", "unspecified"),
    UNKNOWN_SEX,
)


def read_members(source: MemberFile, files: Files, status: str | None, needs: Needs) -> Census:
    """With `status` None, a column says which each row is."""
    problems = Problems()
    censuses = []
    for part in source.parts():
        with problems.gathering():
            censuses.append(census_of(member_table(part, files, status, needs), part, files, status, needs))
    problems.raise_any()
    statuses = dict.fromkeys(name for census in censuses for name in census.members)
    return Census(
        {
            name: joined([census.members[name] for census in censuses if name in census.members], needs)
            for name in statuses
        },
        [rows for census in censuses for rows in census.left_out],
        [reading for census in censuses for reading in census.readings],
    )


def member_table(source: MemberFile, files: Files, status: str | None, needs: Needs) -> Table:
    """The table of one file, with its columns named by their headers and their values."""
    table = files.table(source, vocabulary_for(needs))
    name_by_values(table, source.forms, mixed=status is None)
    return table


def census_of(table: Table, source: MemberFile, files: Files, status: str | None, needs: Needs) -> Census:
    drop_empty_rows(table)
    rows, left_out = sort_by_status(table, status, needs)
    with_pay = needs.salary and source.pay is None
    if status == "actives" and is_grid(table):
        youngest = YOUNGEST_ENTRY_IN_BANDS if needs.youngest_entry is None else needs.youngest_entry
        members, lines = read_grid(table, youngest, with_pay=with_pay, shorten=source.shorten_service)
        members = _with_labels(members, table, needs, lines)
    else:
        members = _read_rows(table, source, needs, rows, with_pay=with_pay)
    table.problems.raise_any()
    pay_readings = []
    if source.pay is not None:
        if status not in SERVING:
            raise InputError(f"{table.name}: `pay` applies only to a file of actives or entrants")
        pay = files.table(source.pay, vocabulary_for(needs))
        name_by_values(pay, (), mixed=False)
        members = with_pay_from(members, pay)
        pay_readings.append(account(pay, lambda table, place: None))
    by_status = {}
    for name, marked in rows.items():
        chosen = _of_status(replace(members, accepted=frozenset(source.accept)), name, marked)
        bands.check_overlaps(chosen, table)
        chosen = bands.in_exact_years(bands.closed(chosen, needs, table), source)
        by_status[name] = bands.on_a_full_years_pay(chosen, source)
    if "actives" in rows and "leaving_date" not in source.columns:
        for place in table.places.get(
            "leaving_date", []
        ):  # read for the inactive, but it may put an active in doubt
            if place in table.used and (reason := suspicion(table, place, rows=rows, needs=needs)):
                table.warn(place, f"it {reason}, or name it in `ignore_columns`")
    reading = account(table, partial(suspicion, rows=rows, needs=needs))
    return Census(by_status, left_out, [reading, *pay_readings])


def _of_status(members: Members, status: str, rows: np.ndarray | np.bool_) -> Members:
    """Some of the rows, with only the columns that their status has."""
    if np.ndim(rows):
        members = members.take(np.flatnonzero(rows))

    def filled(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {
            name: values
            for name, values in columns.items()
            if not (np.isnan(values[0]) and np.isnan(values).all())
        }

    held = {
        name: values for name, values in members.amounts.items() if (name != "pension") == (status in SERVING)
    }
    members = replace(members, amounts=filled(held), details=filled(members.details))
    if status in SERVING:
        return replace(members, years_since_leaving=None, service_at_leaving=None)
    return replace(members, service=None, service_high=None)


def _read_rows(table: Table, source: MemberFile, needs: Needs, rows: ByStatus, *, with_pay: bool) -> Members:
    """Each step gathers its problems, so that all are reported together."""
    gathering = table.problems.gathering
    members = Members(table.name, table.rows, np.full(len(table), np.nan))
    with gathering():
        age = careers.ages(table, needs, rows)
        members = replace(members, age=age.low, age_high=age.high)
    with gathering():
        members = _with_labels(members, table, needs)
    with gathering():
        if "id" in table:
            table.check_unique("id")
            members = replace(members, ids=table.raw("id"))
        if "count" in table or "entrants" in rows or members.age_high is not None:
            members = replace(members, count=amounts.counts(table))
    if (active := rows.any_of("actives")).any():
        with gathering():
            age = careers.Span(members.age, members.age_high)
            service = careers.service(table, needs, active, age, shorten=source.shorten_service)
            members = replace(
                members,
                service=service.years.low,
                service_high=service.years.high,
                years_since_hire=service.years_since_hire,
                youngest_entry=service.youngest_entry,
            )
    if (inactive := rows.any_of(*INACTIVE)).any():
        with gathering():
            members = replace(members, **careers.past_careers(table, needs, inactive))  # type: ignore[arg-type]
    members = replace(members, amounts=_amounts(table, needs, rows, members.count, with_pay=with_pay))
    with gathering():
        members = replace(members, details=personal_terms(table, needs, rows, members, source.forms))
    return members


def _amounts(
    table: Table, needs: Needs, rows: ByStatus, count: np.ndarray | None, *, with_pay: bool
) -> dict[str, np.ndarray]:
    gathering = table.problems.gathering
    active = rows.any_of("actives")
    held = {}
    with gathering():
        if with_pay and (serving := rows.any_of(*SERVING)).any():
            held["salary"] = amounts.amount(table, "salary", serving, count)
    with gathering():
        if "balance" in table and needs.balance and active.any():
            held["balance"] = amounts.amount(table, "balance", active, count)
        if "accrued_pension" in table and active.any():
            held["accrued_pension"] = amounts.amount(table, "accrued_pension", False, count)
    with gathering():
        if "balances" in rows:  # they are carried as pensions that are worth as much
            held["pension"] = amounts.amount(table, "balance", True, count)
        elif rows.any_of(*INACTIVE).any():
            held["pension"] = _pensions(table, rows, count, judged=needs.salary)
    return held


def _pensions(table: Table, rows: ByStatus, count: np.ndarray | None, *, judged: bool) -> np.ndarray:
    """A column of deferred pensions serves deferred members, or everyone if there is no other."""
    inactive = rows.any_of(*INACTIVE)
    read = partial(amounts.amount, table, count=count, judged=judged)
    if "deferred_pension" in table and not amounts.forms_of(table, "pension"):
        return read("pension", inactive, column="deferred_pension")
    if "deferred_pension" not in table or "deferreds" not in rows:
        return read("pension", inactive)
    deferred = read("deferred_pension", False)
    has_deferred = rows["deferreds"] & (deferred > 0)
    return np.where(has_deferred, deferred, read("pension", inactive & ~has_deferred))


def _with_labels(members: Members, table: Table, needs: Needs, lines: np.ndarray | None = None) -> Members:
    """With each one's sex and group. In a grid, `lines` says which line each row of members is from."""
    needed: Mask = True if lines is None else np.isin(np.arange(len(table)), lines)
    chosen = slice(None) if lines is None else lines
    if needs.sex and "sex" in table:
        unknown = UNKNOWN if needs.sex_may_be_unknown else {}
        advice = "" if unknown else ", or set members.male_share for those that are unknown"
        sex = table.sexes("sex", unknown, needed, advice)
        if (divided := (sex == UNKNOWN_SEX) & needed).any():
            table.remarks.append(
                f"Row {some(table.rows[divided])} has no known sex, and is divided by male_share"
            )
        members = replace(members, sex=sex[chosen])
    elif "sex" in table and table.settings.sexes:  # no rate turns on it today, but the mapping may be wrong
        with table.problems_set_aside():
            table.sexes("sex")
    columns = [name for name in dict.fromkeys(("group", *needs.dimensions)) if needs.groups and name in table]
    if not columns:
        return members
    for column in columns:
        _check_groups(table, column, needs, needed)
    codes, names = table.labels(columns[0])
    for more, others in map(table.labels, columns[1:]):
        pairs, codes = np.unique(codes.astype(np.intp) * len(others) + more, return_inverse=True)
        names = [
            CROSSED.join(filter(None, (names[pair // len(others)], others[pair % len(others)])))
            for pair in pairs
        ]
    return replace(members, group=codes[chosen], group_names=names)


def _check_groups(table: Table, column: str, needs: Needs, needed: Mask) -> None:
    known = {"", *map(str.lower, needs.groups)}
    codes, labels = table.labels(column)
    for place, label in enumerate(labels[:100]):
        if label.lower() not in known and (
            strange := [part for part in label.split(CROSSED) if part.lower() not in known]
        ):
            allowed = (
                f"one of the plan's groups; it has no group {strange[0]!r}; "
                f"{nearest(strange[0], needs.groups)}"
            )
            table.reject(column, (codes == place) & needed, allowed)
