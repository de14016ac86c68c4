"""Runs a sweep's scenarios, here or on Dask workers."""

import logging
import operator
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._plan.plan import Contents
from popfund._policy.course import course, future_for
from popfund._readers.series.scenarios import Scenario
from popfund._results.result import strict
from popfund._solver.memory import Memory
from popfund._sweep.journal import source_digest
from popfund._version import __version__

Outcome = dict[str, Any]
RESULTS = ("base", "standard_contribution", "unit_credit_rate", "accrued_liability")
PATIENCE_SECONDS = 60.0
TASKS_PER_THREAD = 4  # in flight, which bounds how many plans the scheduler holds


class Job(NamedTuple):
    plan: Contents
    scenarios: dict[int, Scenario]  # by row
    years: tuple[int, ...]


def failure(error: Exception) -> Outcome:
    reason = "; ".join(str(error).splitlines())
    if not isinstance(error, InputError):
        reason = f"the calculation failed: {type(error).__name__}: {reason}"
    return dict.fromkeys(RESULTS) | {"error": reason, "warnings": []}


def outcome(
    plan: Contents,
    scenario: Scenario,
    years: tuple[int, ...],
    code: str | None = None,
    memory: Memory | None = None,
) -> Outcome:
    """`code` is the digest of the popfund that asks for it."""
    if code not in (None, source_digest()):
        raise InputError(f"a worker's copy of popfund {__version__} is not the same code as this machine's")
    try:
        changed = plan.changed(scenario)
        calculation = Calculation(changed, entry_age=None, memory=memory)
        figures = calculation.figures(calculation.methods)
        warnings = calculation.notes()
        if years:
            ahead, future = future_for(changed, max(years) + 1)
            path = course(future, changed.settings.policy, max(years) + 1)
            for year, name in product(years, ("contribution_rate", "funded_ratio")):
                figures[f"{name}_year_{year}"] = strict(getattr(path, name)[year])
            for year in years:
                if np.isnan(path.contribution_rate[year]):  # with no pay to set it against
                    figures[f"contributions_year_{year}"] = strict(path.contributions[year])
            if changed.settings.policy is None and not changed.has_service:
                warnings.append(
                    f"with nobody in service, a lump sum of {path.contributions[0]:,.0f} settles the deficit"
                )
            warnings = list(dict.fromkeys([*warnings, *ahead.warnings]))
        elif changed.settings.experience:
            warnings.append("[experience] does not change today's figures; give at_years to see its effect")
    except InputError as error:
        return failure(error)
    return {"base": changed.base, **figures, "error": None, "warnings": warnings}


def on_this_machine(jobs: Iterable[Job]) -> Iterator[tuple[int, Outcome]]:
    for plan, scenarios, years in jobs:
        memory = Memory() if len(scenarios) > 1 else None
        for row, scenario in scenarios.items():
            try:
                result = outcome(plan, scenario, years, memory=memory)
            except Exception as error:  # such as running out of memory: the other plans still finish
                result = failure(error)
            yield row, result


def _await_workers(client: Any, address: str) -> None:
    if not client.nthreads():
        logging.getLogger("popfund").info(f"Waiting for workers to join {address}.")
        try:
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {address} has had no workers for {PATIENCE_SECONDS:g} seconds; "
                "start one with `dask worker`, and run again"
            ) from None


def on_cluster(jobs: Iterable[Job], address: str) -> Iterator[tuple[int, Outcome]]:
    try:
        import cloudpickle
        from distributed import Client, wait
    except ImportError:
        raise InputError("a scheduler needs Dask; install popfund with its `cluster` extra") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    rows: dict[str, int] = {}  # by task

    def sent(value: Any) -> Any:
        """As bytes, so that the scheduler needs no popfund; and as a task, so that it can be sent again."""
        return client.submit(cloudpickle.loads, cloudpickle.dumps(value), pure=False)

    def tasks() -> Iterator[Any]:
        work = sent(partial(outcome, code=source_digest()))
        for plan, scenarios, years in jobs:
            held = sent(plan)
            for row, scenario in scenarios.items():
                task = client.submit(operator.call, work, held, sent(scenario), years, pure=False)
                rows[task.key] = row
                yield task

    with client:
        _await_workers(client, address)
        waiting = tasks()
        running = set(islice(waiting, TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)))
        while running:
            with client.as_current(), suppress(TimeoutError, CancelledError):
                wait(running, timeout=2, return_when="FIRST_COMPLETED")
            done = {task for task in running if task.done()}
            if client.status != "running" or any(task.cancelled() for task in done):
                raise InputError(f"lost the Dask scheduler at {address}; run again to resume")
            if not done:
                _await_workers(client, address)
            for task in done:
                try:
                    result = task.result()
                except Exception as error:  # the worker's fault
                    result = failure(error)
                yield rows.pop(task.key), result
            running = running - done | set(islice(waiting, len(done)))
