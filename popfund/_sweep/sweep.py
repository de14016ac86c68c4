"""Many scenarios, for one plan or thousands, on this machine or on a cluster."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._readers.files import Files
from popfund._readers.series.scenarios import Scenario, grid, read_scenarios
from popfund._results.sweep import Sweep
from popfund._sweep.journal import Journal
from popfund._sweep.workers import Job, Outcome, failure, on_cluster, on_this_machine


def sweep(
    plans: PlanSource | Sequence[PlanSource],
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    scenarios: Any = None,
    changes: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    at_years: Sequence[int] = (),
) -> Sweep:
    """One row for each plan and scenario. A scenario that fails gets its reason in `error`.

    Args:
        plans: One plan or several, each a `Plan`, the path of a plan file, or a mapping.
        vary: Values by dotted key. Every combination is run, and the last key changes fastest.
        scenarios: A file, data frame or list of mappings, with one scenario to a row.
        changes: Values to set in every plan first.
        scheduler: The address of a running Dask scheduler.
        journal: A file that takes each row as it finishes. A later run reuses unchanged rows.
        progress: Called with the number of rows done and the number in all.
        at_years: Also give the contribution and funded ratio this many years on, under each
            scenario's [experience] and [policy].
    """
    for year in at_years:
        limits.check_count("at_years", year, limits.YEARS, 0)
    years = tuple(sorted({int(year) for year in at_years}))
    sources: list[Any] = list(plans) if isinstance(plans, list | tuple) else [plans]
    files = Files()
    listed, notes = ([{}], []) if scenarios is None else read_scenarios(scenarios, files)
    cases = grid(vary, listed, len(sources))
    finished = Journal(None if journal is None else Path(journal))
    run = Run(sources, cases, years, finished, progress)
    jobs = run.jobs(changes)
    for row, outcome in on_this_machine(jobs) if scheduler is None else on_cluster(jobs, scheduler):
        finished.add(row, outcome)
        run.record(row, outcome)
    if len(run.refusals) == len(run.outcomes):
        raise InputError(*dict.fromkeys(problem for error in run.refusals for problem in error.problems))
    keys = list(dict.fromkeys(key for case in cases for key in case))
    rows = run.rows(keys)
    warnings = notes + [warning for row in rows for warning in row["warnings"]]
    if failed := sum(bool(row["error"]) for row in rows):
        warnings.append(f"{failed:,} of {len(rows):,} rows have no result; each gives its reason")
    return Sweep(keys=keys, rows=rows, warnings=warn(warnings), _inputs=tuple({*files.paths, *run.inputs}))


@dataclass
class Run:
    """A sweep under way. Its rows are numbered through each plan's cases in turn."""

    sources: Sequence[PlanSource]
    cases: list[Scenario]
    years: tuple[int, ...]
    journal: Journal
    progress: Callable[[int, int], None] | None
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # by row
    refusals: list[InputError] = field(default_factory=list)  # one for each row with bad input
    labels: list[str] = field(default_factory=list)  # by plan
    inputs: set[Path] = field(default_factory=set)

    def record(self, row: int, outcome: Outcome) -> None:
        self.outcomes[row] = outcome
        if self.progress:
            self.progress(len(self.outcomes), len(self.sources) * len(self.cases))

    def _refuse(self, row: int, error: InputError) -> None:
        self.refusals.append(error)
        self.record(row, failure(error))

    def jobs(self, changes: Mapping[str, Any] | None) -> Iterator[Job]:
        """Reads every file here, so that a worker needs none. One plan is in memory at a time."""
        for place, source in enumerate(self.sources):
            rows = range(place * len(self.cases), (place + 1) * len(self.cases))
            path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
            if path is not None:
                self.inputs.add(Path(path))
            try:
                plan = contents(source, changes)
                plan = replace(plan, files=plan.files_for(self.cases))
            except InputError as error:
                self.labels.append(f"plan {place + 1}" if path is None else path)
                for row in rows:
                    self._refuse(row, error)
                continue
            self.labels.append(plan.settings.name if path is None else path)
            waiting = self._still_to_run(plan, rows)
            self.inputs.update(plan.files.paths)
            if waiting:
                yield Job(plan, waiting, self.years)

    def _still_to_run(self, plan: Contents, rows: range) -> dict[int, Scenario]:
        """Records the rows that are refused or are in the journal, and returns the rest."""
        waiting = {}
        for row, case in zip(rows, self.cases, strict=True):
            scenario = {key: value for key, value in case.items() if key != "scenario"}
            try:
                earlier = self.journal.find(row, plan.changed(scenario), self.years)
            except InputError as error:
                self._refuse(row, error)
                continue
            if earlier is None:
                waiting[row] = scenario
            else:
                self.record(row, earlier)
        return waiting

    def rows(self, keys: list[str]) -> list[dict[str, Any]]:
        """Every row has every column: the plan, the keys, the figures, and then any error and warnings."""
        last = ("error", "warnings")
        figures = dict.fromkeys(
            name for outcome in self.outcomes.values() for name in outcome if name not in last
        )
        rows = []
        for row, outcome in sorted(self.outcomes.items()):
            plan, case = divmod(row, len(self.cases))
            scenario = {key: self.cases[case].get(key) for key in keys}
            results = {name: outcome.get(name) for name in (*figures, *last)}
            rows.append({"plan": self.labels[plan]} | scenario | results)
        return rows
