"""Many scenarios, for one plan or thousands, on this machine or on a cluster."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._plan.plan import PlanSource, contents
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
    sources = list(plans) if isinstance(plans, list | tuple) else [plans]
    files = Files()
    listed, notes = ([{}], []) if scenarios is None else read_scenarios(scenarios, files)
    cases = grid(vary, listed, len(sources))
    keys = list(dict.fromkeys(key for case in cases for key in case))
    outcomes: dict[int, Outcome] = {}
    labels: list[str] = []
    refusals: list[InputError] = []

    def record(row: int, outcome: Outcome) -> None:
        outcomes[row] = outcome
        if progress:
            progress(len(outcomes), len(sources) * len(cases))

    with Journal(None if journal is None else Path(journal)) as done:

        def jobs(source: Any, first_row: int) -> Iterator[Job]:
            """Reads every file here, so that a worker needs none. One plan is in memory at a time."""
            named = isinstance(source, str | os.PathLike)
            labels.append(os.fspath(source) if named else f"plan {len(labels) + 1}")
            try:
                plan = contents(source, changes)
            except InputError as error:
                refusals.extend([error] * len(cases))
                for row in range(first_row, first_row + len(cases)):
                    record(row, failure(error))
                return
            labels[-1] = labels[-1] if named else plan.settings.name
            waiting: dict[int, Scenario] = {}
            for row, case in enumerate(cases, first_row):
                own = {key: value for key, value in case.items() if key != "scenario"}
                try:
                    earlier = done.find(row, plan.changed(own), years)
                except InputError as error:
                    refusals.append(error)
                    earlier = failure(error)
                if earlier is None:
                    waiting[row] = own
                else:
                    record(row, earlier)
            files.paths.update(plan.files.paths)
            if waiting:
                yield Job(plan, waiting, years)

        every = (job for place, source in enumerate(sources) for job in jobs(source, place * len(cases)))
        for row, outcome in on_this_machine(every) if scheduler is None else on_cluster(every, scheduler):
            done.add(row, outcome)
            record(row, outcome)

    if len(refusals) == len(outcomes):
        raise InputError(*dict.fromkeys(problem for error in refusals for problem in error.problems))
    names = dict.fromkeys(
        name for outcome in outcomes.values() for name in outcome if name not in ("error", "warnings")
    )
    rows: list[dict[str, Any]] = [
        {"plan": labels[row // len(cases)]}
        | {key: cases[row % len(cases)].get(key) for key in keys}
        | {name: outcome.get(name) for name in (*names, "error", "warnings")}
        for row, outcome in sorted(outcomes.items())
    ]
    warnings = notes + [warning for row in rows for warning in row["warnings"]]
    if failed := sum(bool(row["error"]) for row in rows):
        warnings.append(f"{failed:,} of {len(rows):,} rows have no result; each gives its reason")
    files.paths.update(Path(source) for source in sources if isinstance(source, str | os.PathLike))
    return Sweep(keys=keys, rows=rows, warnings=warn(warnings), _inputs=tuple(files.paths))
