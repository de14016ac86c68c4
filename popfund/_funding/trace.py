"""One member's valuation, year by year."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from popfund._errors import InputError, nearest
from popfund._funding import members as rows
from popfund._funding.calculation import Calculation
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._readers.cells.text import code
from popfund._readers.members.columns import STATUS_OF
from popfund._readers.members.records import STATUSES
from popfund._readers.series.scenarios import parse_value
from popfund._results.trace import Trace
from popfund._solver.values import one_life
from popfund._solver.values.inactive import pensions_of
from popfund._solver.values.wanted import Wanted

HOW = (
    "give an id, a row such as actives:12, or a life such as age=45,service=10,pay=50000 or "
    "status=deferred,age=50,pension=8000"
)
# The keys of [members] that apply to a life that is described. The rest are about the plan's own files.
ABOUT_ANY_LIFE = (
    "male_share",
    "youngest_entry_age",
    "pay_year",
    "original_share",
    "deferred_pension",
    "accrued_pension",
)


def trace(plan: PlanSource, member: str | int | Mapping[str, Any]) -> Trace:
    """Follows one life through the valuation.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        member: An id; a row of a member file, such as "pensioners:12"; or the columns of an active,
            such as `{"age": 45, "service": 10, "pay": 50000}` or "age=45,service=10,pay=50000".
            A life with a `pension` is a pensioner, unless its `status` is deferred, disabled, survivor
            or drop. A band of inactive members is followed through one of them, at its middle age.
    """
    alone = _alone(contents(plan), member)
    ((status, members),) = alone.members.items()
    if members.age_high is not None or members.service_high is not None or status == "balances":
        raise InputError(
            f"{members.source}, row {members.rows[0]}: "
            f"that row is not one life with a pension of its own; {HOW}"
        )
    calculation = Calculation(alone, entry_age=None, by_member=True)
    methods = tuple(method for method in ("unit_credit", "entry_age") if method in calculation.methods)
    values = rows.by_row(
        calculation, calculation.each_part(Wanted(methods, by_life=True)), rows.measures_of(methods)
    )
    years = []
    benefits: list[dict[str, Any]] = []
    for part in calculation.layout.parts:
        engine = calculation.engines[part.of]
        weights = engine.allocated(part)
        weight = float(weights["count"].sum())
        if not weight:
            continue
        parts: Sequence[dict[str, Any]]
        if status == "actives":
            active = one_life.Active(
                engine.workforce(part.batch, engine.outlook), float(weights["pay"].sum() / weight)
            )
            table = active.service_table()
            parts = active.benefits()
        else:
            table, parts = one_life.inactive(pensions_of(part.batch, status, engine.outlook), weights)
        whose: dict[str, Any] = {
            "group": part.of.group,
            "sex": None if part.of.sex is None else ("male", "female")[part.of.sex],
        }
        years.append(whose | {"weight": weight} | table)
        for benefit in parts:
            present_value = weight * np.asarray(benefit["present_value"])
            benefits.append(whose | {"weight": weight} | benefit | {"present_value": present_value})
    return Trace(
        member=rows.member_values(calculation, values, methods).row(0, named=True),
        years=years,
        benefits=[benefit for benefit in benefits if benefit["present_value"].any()],
        **calculation.about(),
    )


def _alone(plan: Contents, member: Any) -> Contents:
    """The plan with that member and no other."""
    closed = {"entrants": None, "experience": None}
    if (columns := _described(plan, member)) is not None:
        stated = plan.document.get("members", {})
        members = {name: stated[name] for name in ABOUT_ANY_LIFE if name in stated}
        status = _status_of(plan, columns)
        members[status] = {name: np.array([value]) for name, value in columns.items() if name != "status"}
        return plan.changed(closed | {"members": members})
    status, place = _row_named(plan, str(member).strip())
    plan = plan.changed(closed | ({"members.stated": None} if plan.settings.members.stated else {}))
    row = plan.members[status].take(np.array([place]))
    if row.age_high is None or status in ("actives", "balances"):
        return replace(plan, members={status: row})
    middle = replace(row, age=(row.age + row.age_high) / 2, age_high=None, count=None)
    note = (
        f"{row.source}, row {row.rows[0]} is a band; this is one member of it, aged {middle.age[0]:g} "
        "and on its mean pension"
    )
    return replace(plan, members={status: middle}, warnings=[*plan.warnings, note])


def _status_of(plan: Contents, columns: Mapping[str, Any]) -> str:
    """Of a life that is described."""
    word = str(columns.get("status", "pensioner" if "pension" in columns else "active"))
    meanings = {**STATUS_OF, **{status: status for status in STATUSES}, "drop": "drop"}
    meanings |= {
        code(name): meant for name, meant in plan.settings.members.statuses.items() if meant in STATUSES
    }
    if (status := meanings.get(code(word))) is None:
        raise InputError(f"member: status: found {word!r}; {nearest(word, (*STATUSES, 'drop'))}")
    if status == "actives" and "formula" not in plan.document.get("benefit", {}):
        raise InputError(
            "member: this plan has no terms for members in service; give the life's pension, as in "
            "age=70,pension=20000"
        )
    return status


def _places_of(plan: Contents, text: str) -> list[tuple[str, int]]:
    named = (
        (status, members.ids)
        for status, members in plan.members.items()
        if members.ids is not None and status != "entrants"
    )
    return [(status, place) for status, ids in named for place in (rows.id_texts(ids) == text).arg_true()]


def _described(plan: Contents, member: Any) -> Mapping[str, Any] | None:
    if isinstance(member, Mapping):
        return member
    parts = [part.strip() for part in str(member).split(",")]
    if len(parts) < 2 or _places_of(plan, str(member).strip()):
        return None
    if all("=" in part for part in parts):
        return {
            name.strip(): parse_value(value) for name, _, value in (part.partition("=") for part in parts)
        }
    if len(parts) > 3 or any("=" in part for part in parts):
        raise InputError(f"member: found {member!r}; {HOW}")
    return dict(zip(("age", "service", "pay"), map(parse_value, parts), strict=False))


def _row_named(plan: Contents, text: str) -> tuple[str, int]:
    matches = _places_of(plan, text)
    if not matches and (row := re.fullmatch(r"(?:(\w+)[: ]\s*)?(\d+)", text)):
        statuses = [status for status in plan.members if status != "entrants"]
        if row[1] not in (None, "row", *statuses):
            raise InputError(f"member: the plan has no {row[1]}; {nearest(row[1], statuses)}")
        for status in statuses if row[1] in (None, "row") else [row[1]]:
            matches += [
                (status, int(p))
                for p in np.flatnonzero(np.asarray(plan.members[status].rows) == int(row[2]))[:1]
            ]
        matches = (
            matches[:1] if row[1] in (None, "row") and matches and matches[0][0] == "actives" else matches
        )
    if len(matches) != 1:
        candidates = " or ".join(f"{status}:{plan.members[status].rows[place]}" for status, place in matches)
        raise InputError(
            f"member: {text!r} could be {candidates}" if matches else f"member: there is no {text!r}; {HOW}"
        )
    return matches[0]
