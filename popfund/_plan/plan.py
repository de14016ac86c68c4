"""A validated plan together with everything that it names, read into memory."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from popfund._errors import Problems
from popfund._plan.assumptions import IN_SERVICE
from popfund._plan.consistency import idle_risk_keys, likely_slips, mismatches, risk_mismatches, unmatched
from popfund._plan.groups import group_sharing, group_terms, without_crossings
from popfund._plan.member_files import needs_of, read_census
from popfund._plan.pay_spread import doubts_about_spread
from popfund._plan.population import Shape
from popfund._plan.prices import with_linked_rates
from popfund._plan.provisions import ShareBySex
from popfund._plan.references import unused_tables, with_curves, with_tables
from popfund._plan.schema import PlanFile, Terms
from popfund._plan.sharing import Sharing
from popfund._rates.grid import by_sex, follow_cohorts
from popfund._rates.schema import Rates
from popfund._rates.sense import doubts, tables_in
from popfund._readers.document import (
    Document,
    check_format,
    files_named,
    open_document,
    plain_values,
    validated,
    with_keys,
)
from popfund._readers.files import Files, Frame
from popfund._readers.members.records import LeftOut, Members
from popfund._readers.sections import steps_of, value_at
from popfund._readers.tables.reading import Reading
from popfund._readers.user_functions import unwrapped, wrapped


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """A plan as the rest of the package sees it."""

    label: str  # the file, for messages
    document: Document
    settings: PlanFile
    terms: dict[str, Terms]
    files: Files
    members: dict[str, Members]  # by status; the entrant table is under "entrants"
    by_sex: bool
    warnings: list[str]
    readings: list[Reading]
    left_out: list[LeftOut]
    sharing: dict[str, Sharing]  # by group, as the terms are

    @property
    def salaried(self) -> bool:
        return self.settings.benefit.formula != "flat"

    @property
    def base(self) -> str:
        return "payroll" if self.salaried else "head_count"

    @property
    def shape(self) -> Shape | None:
        actives = self.settings.members.actives
        return actives if isinstance(actives, Shape) else None

    @property
    def density(self) -> str | None:
        """What gives members or entrants as a density and not as a file, for messages."""
        if self.settings.entrants.function is not None:
            return "entrants.function"
        if self.settings.entrants.pattern == "stationary":
            return 'entrants.pattern = "stationary"'
        return "a shape of actives" if self.shape else None

    @property
    def youngest_entry(self) -> float:
        """A bound on the age at which anyone in service joined, or will."""
        ages = [members.youngest_entry for status, members in self.members.items() if status == "actives"]
        ages += [members.age.min() for status, members in self.members.items() if status == "entrants"]
        ages += [self.shape.youngest_age] if self.shape else []
        return min([*ages, self.settings.entrants.youngest_age or np.inf])

    @property
    def stated_groups(self) -> list[str]:
        """Those with keys in the plan: each group, then any crossings of them."""
        crossings = [name for name in self.document.get("groups", {}) if name not in self.settings.groups]
        return [*self.settings.groups, *crossings]

    @property
    def has_service(self) -> bool:
        """Whether anyone is in service, or will be."""
        return bool(self.density or self.members.keys() & {"actives", "entrants"})

    @property
    def has_drop(self) -> bool:
        return any(terms.benefit.drop is not None for terms in self.terms.values())

    @property
    def has_fund(self) -> bool:
        return "fund" in self.document

    @property
    def holdings(self) -> set[str]:
        """The amounts that the file of actives gives."""
        return set(self.members["actives"].amounts) if "actives" in self.members else set()

    @property
    def is_random(self) -> bool:
        """Whether a simulation has more than one path to show."""
        policy = self.settings.policy
        if policy is None:
            return False
        return bool(policy.volatility or policy.returns or any(dict(self.settings.risk).values()))

    @property
    def has_functions(self) -> bool:
        return any(map(callable, _values(self.document)))

    def changed(self, changes: Mapping[str, Any]) -> "Contents":
        return read_plan(with_keys(self.document, changes), self.files, self.label) if changes else self

    def files_for(self, changes: list[Document]) -> Files:
        """The plan's own files stay as they were. Any other that the changes name is read as it now is."""
        names = {value for value in _values(changes) if isinstance(value, str)}
        own = {value for value in _values(self.document) if isinstance(value, str)}
        return self.files.rereading(names - own)

    def hashes(self) -> dict[str, str]:
        """The SHA-256 of every file and data frame that was read."""
        return self.files.hashes | {repr(f): f.digest for f in _values(self.document) if isinstance(f, Frame)}

    def digest(self) -> str:
        """Changes whenever a key or a file does."""
        return hashlib.sha256(repr((self.document, sorted(self.hashes().items()))).encode()).hexdigest()


class Plan:
    """A validated plan with its members and tables in memory. It never changes.

    Every function that takes a plan also takes a path or a mapping. Make a `Plan` to read the
    files once for many calls. A function in the plan is called afresh in each of them.

    Args:
        source: The path of a plan file, or a mapping with the same keys. Data frames may stand
            wherever the plan names a file.
        changes: Values to set first, by dotted key. None takes a key out.
    """

    def __init__(self, source: "PlanSource", changes: Mapping[str, Any] | None = None) -> None:
        if isinstance(source, Plan):
            self._contents: Contents = source._contents
            if not changes and not self._contents.has_functions:
                return
            document, label = self._contents.document, self._contents.label
            changes = {key: plain_values(value, key) for key, value in (changes or {}).items()}
            files = self._contents.files_for([changes])
        else:
            document, files, label = open_document(source, "plan")
        # Every call comes by way of here. Functions are wrapped afresh, so nothing cached from one is reused.
        self._contents = read_plan(with_keys(unwrapped(document), changes), files, label)

    @property
    def name(self) -> str:
        return self._contents.settings.name

    def with_changes(self, changes: Mapping[str, Any]) -> "Plan":
        """The plan with some dotted keys set. Its own files are not read again."""
        return Plan(self, changes)

    def __repr__(self) -> str:
        return f"<Plan {self.name!r}>"


PlanSource = Plan | str | os.PathLike[str] | Mapping[str, Any]


def contents(source: PlanSource, changes: Mapping[str, Any] | None = None) -> Contents:
    return Plan(source, changes)._contents


def _values(node: Any) -> Iterator[Any]:
    if isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _values(item)
    else:
        yield node


def stated_rates(terms: Terms) -> dict[str, Rates]:
    """Every set of rates in a group's terms, by key."""
    decrements = {f"decrements.{name}": rates for name, rates in terms.decrements.named().items()}
    others = {
        "economy.merit": terms.economy.merit,
        "economy.total_pay_rises": terms.economy.total_pay_rises,
    }
    others |= {f"benefit.{name}": each for name, each in terms.benefit.values_of_kind(Rates).items()}
    return decrements | {name: rates for name, rates in others.items() if isinstance(rates, Rates)}


def role_of(key: str) -> str:
    """The kind of table that a key must name."""
    name = key.rpartition(".")[2]
    if "share" in name:
        return "share"
    if name == "factors":
        return "factors" if key == "benefit.factors" else "reduction"
    return "merit" if key.startswith("economy") else IN_SERVICE.get(name, "mortality")


def read_plan(document: Document, files: Files, label: str) -> Contents:
    check_format(document, label)
    document = wrapped(document)
    complete, placeholders = _with_placeholders(document)
    if isinstance(folder := document.get("folder", "."), str):
        files = files.within(folder)
    curves: list[Reading] = []
    with_interest: Document = {name: complete[name] for name in ("economy", "measures") if name in complete}
    complete = complete | with_curves(with_interest, files, f"{label}: ", curves)
    base = {name: part for name, part in complete.items() if name not in ("groups", "experience")}
    settings = validated(
        PlanFile, complete | with_tables(base, document.get("tables"), f"{label}: "), f"{label}: "
    )
    settings = with_linked_rates(settings, f"{label}: ")
    settings, crossings = without_crossings(settings)
    terms = group_terms(complete, settings, crossings, label)
    problems = Problems()
    tables = _read_tables(terms, files, settings.valuation_date, problems, label)
    split = tables.by_sex or any(
        group.benefit.has_survivors and group.benefit.spouses.husband_older_by for group in terms.values()
    )
    shares = [share for group in terms.values() for share in group.benefit.shares.values()]
    split = split or any(isinstance(share, ShareBySex) for share in shares)
    notes = [*unused_tables(document), *tables.warnings, *_samples_left(document, settings)]
    census = read_census(settings, files, needs_of(settings, terms, by_sex=split), problems)
    readings = list(dict.fromkeys([*census.readings, *tables.readings, *curves]))
    sharing = group_sharing(document, settings, crossings, label)
    plan = Contents(
        label, document, settings, terms, files, census.members, split, [], readings, census.left_out, sharing
    )
    if not problems.messages:
        problems.add(
            *(f"{label}: {problem}" for problem in (*mismatches(plan), *_needed(plan, placeholders)))
        )
    problems.add(*(f"{label}: {problem}" for problem in risk_mismatches(plan)))
    problems.raise_any()
    _hold_later_files(document, files)
    notes += idle_risk_keys(plan)
    notes += doubts_about_spread(settings.members.pay_spread)
    notes = [*(note for reading in (*census.readings, *curves) for note in reading.warnings), *notes]
    plan.warnings.extend(dict.fromkeys([*notes, *likely_slips(settings, terms), *unmatched(plan)]))
    return plan


def _hold_later_files(document: Document, files: Files) -> None:
    """Only a stress or a simulation looks into these, but they are a part of the plan like any other."""
    for name in files_named([document.get(name) for name in ("experience", "policy", "risk", "tables")]):
        files.hold(name)


class Tables(NamedTuple):
    """What reading a plan's tables of rates has shown."""

    by_sex: bool
    readings: list[Reading]
    warnings: list[str]


def _read_tables(
    terms: dict[str, Terms], files: Files, day: date | None, problems: Problems, label: str
) -> Tables:
    split = False
    readings: list[Reading] = []
    warnings: list[str] = []
    for key, rates in (item for group in terms.values() for item in stated_rates(group).items()):
        role = role_of(key)
        with problems.gathering():
            warnings += files.recent(("doubts", key, rates.leaves()), partial(doubts, rates, role, files))
            readings += [use.table.reading for use in tables_in(rates, role, files) if use.table.reading]
            split |= by_sex(rates, files, role)
            if role == "mortality":
                follow_cohorts(rates, files, day.year if day else None)
        if rates.generational and day is None:
            problems.add(f"{label}: valuation_date: missing; generational mortality needs it")
    return Tables(split, readings, warnings)


def _samples_left(document: Document, settings: PlanFile) -> Iterator[str]:
    if left := [
        key for key, sample in settings.samples.items() if value_at(document, steps_of(key)) == sample
    ]:
        yield (
            f"these are still sample values, so the figures are not yet your plan's: {', '.join(left)}. "
            "Replace each, or if it is right, delete its line under [samples]"
        )


def _with_placeholders(document: Document) -> tuple[Document, list[str]]:
    """A plan with nobody in service need not say what it has no use for."""
    members, benefit, decrements = (document.get(name, {}) for name in ("members", "benefit", "decrements"))
    well_formed = all(isinstance(part, dict) for part in (members, benefit, decrements))
    if not well_formed or not members or "actives" in members:
        return document, []
    placeholders: Document = {
        "benefit.formula": "final_salary",
        "benefit.accrual": 0.0,
        "benefit.retirement_age": 65.0,
    }
    placeholders["decrements.mortality"] = decrements.get("pensioner_mortality")
    stated = {
        f"{section}.{name}" for section in ("benefit", "decrements") for name in document.get(section, {})
    }
    missing = {key: value for key, value in placeholders.items() if value is not None and key not in stated}
    return with_keys(document, missing), list(missing)


def _needed(plan: Contents, placeholders: list[str]) -> Iterator[str]:
    waiting = [members for status, members in plan.members.items() if status in ("deferreds", "balances")]
    dated = plan.settings.benefit.deferred_start or not any(
        np.isnan(members.details.get("start_age", np.nan)).any() for members in waiting
    )
    for key in placeholders:
        if plan.members.keys() & {"actives", "entrants"}:
            yield f"{key}: missing; members in service need it"
        elif waiting and key == "benefit.retirement_age" and not dated:
            yield f"{key}: missing; deferred members need it"
        elif (
            waiting and key == "decrements.mortality" and plan.settings.decrements.deferred_mortality is None
        ):
            yield f"{key}: missing; deferred members need it, or deferred_mortality"
