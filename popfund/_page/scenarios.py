"""Pinned scenarios: side by side, as a file for `sweep`, and in a report."""

import json
import os
import tempfile
from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from popfund._display.charts import BASELINE
from popfund._display.listing import Column, Listing
from popfund._display.output import write_csv
from popfund._display.styles import SHARE, money
from popfund._errors import InputError, brief, printable
from popfund._page.controls import Controls, Settings
from popfund._page.views import outlook_of
from popfund._page.what_if import WhatIf, solved
from popfund._policy.course import Course
from popfund._readers.series.scenarios import BARE_KEYS
from popfund._report.audit import pairs
from popfund._report.parts import Chapter, course_charts
from popfund._report.report import write_report
from popfund._results.result import rate_style, rate_unit

MOST_PINNED = 5
LONGEST_NAME = 40
ON_SCREEN = "On screen"
LATER_YEARS = (10, 20)


class Scenario(NamedTuple):
    name: str
    settings: Settings


def scenarios_from(controls: Controls, pinned: object, on_screen: Settings) -> list[Scenario]:
    """The plan as it stands, those pinned, and the one on screen unless it is among them."""
    if not isinstance(pinned, list) or len(pinned) > MOST_PINNED:
        raise InputError(f"at most {MOST_PINNED} scenarios can be pinned")
    scenarios = [Scenario(BASELINE, controls.settings({}))]
    for pin in pinned:
        name = pin.get("name") if isinstance(pin, dict) else None
        if not isinstance(name, str) or not 0 < len(name.strip()) <= LONGEST_NAME:
            raise InputError(f"a scenario's name: found {brief(name)}; allowed: 1 to {LONGEST_NAME} letters")
        name = printable(" ".join(name.split()))
        if name in (ON_SCREEN, *(scenario.name for scenario in scenarios)):
            raise InputError(f"there is already a scenario called {name!r}")
        scenarios.append(Scenario(name, controls.settings(pin.get("settings"))))
    if all(controls.changes(scenario.settings) != controls.changes(on_screen) for scenario in scenarios):
        scenarios.append(Scenario(ON_SCREEN, on_screen))
    return scenarios


def side_by_side(what_if: WhatIf, scenarios: list[Scenario]) -> Chapter:
    base = what_if.contents.base
    figures: dict[str, list[float | None]] = {}
    courses: dict[str, Course] = {}
    notes = [f"Contributions are {'a share ' if base == 'payroll' else 'amounts '}{rate_unit(base)}."]
    for name, settings in scenarios:
        changes = what_if.controls.changes(settings)
        figures[name] = []
        try:
            figures[name] += what_if.answer(solved, changes).headline
            courses[name] = what_if.answer(outlook_of, changes).course
        except InputError as error:
            notes.append(f"{name}: {' '.join(what_if.reasons(error))}")
            continue
        for year in LATER_YEARS:
            figures[name] += [
                float(courses[name].contribution_rate[year]),
                float(courses[name].funded_ratio[year]),
            ]

    liabilities = [column[1] for column in figures.values() if column]
    rows = {"Contribution": rate_style(base), "Liability": money(*liabilities), "Funded ratio": SHARE}
    for year in LATER_YEARS:
        rows[f"Contribution after {year} years"] = rate_style(base)
        rows[f"Funded ratio after {year} years"] = SHARE
    columns = [
        Column(name, column + [None] * (len(rows) - len(column)), list(rows.values()))
        for name, column in figures.items()
    ]
    words = {name: what_if.controls.in_words(settings) for name, settings in scenarios[1:]}
    listings = [Listing("Side by side", [Column("", list(rows)), *columns], notes)]
    if words:
        listings.append(pairs("What each one changes", "", "", words))
    charts = course_charts(what_if.contents, courses, "in each scenario") if courses else []
    return Chapter("Scenarios", "The plan as it stands, beside each scenario.", charts, listings)


def _as_toml(value: object) -> str:
    """As `--set` and a file of scenarios take it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_toml(key)} = {_as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, str | bool | os.PathLike):
        return json.dumps(value, ensure_ascii=False, default=os.fspath)
    if isinstance(value, int | float | date):
        return str(value)
    raise InputError(f"a file of scenarios cannot hold {brief(value)}")


def as_csv(what_if: WhatIf, scenarios: list[Scenario]) -> bytes:
    """Changes given on opening are in every row, so that `sweep` needs only this and the plan file."""
    given = {key: value for key, value in what_if.given.items() if key != "name"}  # which moves no figure
    for key in given:
        if "." not in key and key not in BARE_KEYS:
            raise InputError(f"a file of scenarios cannot set the whole of {key!r}; put it in the plan file")
    rows = []
    for name, settings in scenarios:
        changes = given | what_if.controls.changes(settings)
        cells = {key: value if isinstance(value, str) else _as_toml(value) for key, value in changes.items()}
        rows.append({"scenario": name} | cells)
    if all(len(row) == 1 for row in rows):
        raise InputError("there is nothing to save until a control has been moved")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenarios.csv")
        write_csv(path, pl.DataFrame(rows))
        return path.read_bytes()


def as_report(what_if: WhatIf, scenarios: list[Scenario], on_screen: Settings) -> bytes:
    """The full report on the scenario on screen, which opens with them all side by side."""
    changes = what_if.controls.changes(on_screen)
    opening = [side_by_side(what_if, scenarios)] if len(scenarios) > 1 else []
    caveat = ""
    if changes:
        caveat = f"This is a what-if, and not the plan as it stands. {what_if.controls.in_words(on_screen)}."
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        plan = what_if.plan.with_changes(changes)
        what_if.helpers.run(partial(write_report, plan, path, opening=opening, caveat=caveat))
        return path.read_bytes()
