"""Each member's own values, from those of the lives that stand for them."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
import polars as pl

from popfund._arrays.classes import shares
from popfund._arrays.lives import Amount, Fitted, Lattice, Part
from popfund._errors import SCREENFUL, InputError
from popfund._funding.calculation import Calculation
from popfund._funding.caveats import MEMBER_ACCURACY
from popfund._readers.cells.text import stripped
from popfund._readers.members.records import Members
from popfund._results.statement import NO_GROUP
from popfund._solver.values.wanted import Solved, Wanted

ByRow = dict[str, dict[str, np.ndarray]]  # status, then measure


class RowTotals:
    """One status's totals by row: the `Tally` that allocations are read into."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.totals: dict[str, np.ndarray] = {}
        self._fitted: dict[Lattice, Fitted] = {}

    def add(self, measure: str, rows: np.ndarray, values: np.ndarray) -> None:
        if measure not in self.totals:
            self.totals[measure] = np.zeros(self.rows)
        np.add.at(self.totals[measure], rows, values)

    def polynomials(self, lattice: Lattice, measure: str, amount: Amount) -> np.ndarray:
        by_amount = self._fitted.setdefault(lattice, {}).setdefault(measure, {})
        if amount not in by_amount:
            by_amount[amount] = np.zeros((lattice.terms, *lattice.shape))
        return by_amount[amount]

    def finished(self) -> dict[str, np.ndarray]:
        for lattice, fitted in self._fitted.items():
            for measure, rows, values in lattice.by_row(fitted):
                self.add(measure, rows, values)
        return self.totals


def by_row(calculation: Calculation, solved: Iterable[tuple[Part, Solved]], measures: Iterable[str]) -> ByRow:
    """A band's row holds the total for its members."""
    plan = calculation.plan
    wanted = set(measures)
    tallies = {
        status: RowTotals(len(members)) for status, members in plan.members.items() if status != "entrants"
    }
    if plan.shape is not None or not tallies:
        raise InputError(f"{plan.label}: values by member need members from files or data frames")
    for part, of_part in solved:
        for allocation in part.allocations if part.status in tallies else ():
            share = shares(plan, plan.settings, allocation.kind, part.status)[part.of]
            for measure in wanted & of_part.by_life.keys():
                assert allocation.reader is not None
                allocation.reader.read(measure, of_part.by_life[measure], share, tallies[part.status])
    return {status: tally.finished() for status, tally in tallies.items()}


def id_texts(ids: pl.Series) -> pl.Series:
    """Ids as they are written, though a data frame may hold them as numbers."""
    whole = ids.dtype.is_float() and (ids % 1 == 0).all()
    return stripped(ids.cast(pl.Int64) if whole else ids)


def measures_of(methods: Iterable[str]) -> list[str]:
    costs = [f"{measure}/{method}" for method in methods for measure in ("liability", "normal_cost")]
    return ["pv_benefits", "pv_base", "base", *costs]


def member_values(calculation: Calculation, values: ByRow, methods: Iterable[str]) -> pl.DataFrame:
    """One row for each row of the member files."""
    expenses = calculation.plan.settings.expenses
    loading = 1 + expenses.share_of_benefits
    frames = []
    for status, measures in values.items():
        members = calculation.plan.members[status]
        nothing = np.zeros(len(members))
        columns: dict[str, str | np.ndarray | pl.Series] = {
            "status": status,
            "row": np.asarray(members.rows, dtype=np.int64),
            "id": pl.repeat(None, len(members), dtype=pl.String, eager=True)
            if members.ids is None
            else members.ids.cast(pl.String),
            "count": np.ones(len(members)) if members.count is None else members.count.astype(float),
            "pv_benefits": measures.get("pv_benefits", nothing),
        }
        for method in methods:
            liability = measures.get(f"liability/{method}" if status == "actives" else "pv_benefits", nothing)
            cost = measures.get(f"normal_cost/{method}", nothing)
            columns[f"{method}_liability"] = loading * liability
            columns[f"{method}_normal_cost"] = loading * cost + expenses.share_of_pay * measures.get(
                "base", nothing
            )
        columns |= _described(calculation, status, members) | {
            "pv_future_pay": measures.get("pv_base", nothing)
        }
        if "within_tolerance" in measures:
            columns["within_tolerance"] = measures["within_tolerance"]
        frames.append(pl.DataFrame(columns))
    frame = pl.concat(frames).with_columns(pl.col(pl.Float64).fill_nan(None))
    return frame.drop(name for name in ("age_to", "service_to") if frame[name].null_count() == len(frame))


def _described(
    calculation: Calculation, status: str, members: Members
) -> dict[str, str | np.ndarray | pl.Series]:
    """A band runs from its age or service up to, but not including, the column that ends in `_to`."""
    blank = np.full(len(members), np.nan)
    stated = {
        "age": members.age,
        "age_to": members.age_high,
        "service": members.service,
        "service_to": members.service_high,
        "pay": members.amounts.get("salary"),
        "pension": None if status == "balances" else members.amounts.get("pension"),
    }
    columns = {name: blank if values is None else values.astype(float) for name, values in stated.items()}
    return {"group": _groups(calculation, status), **columns}


def _groups(calculation: Calculation, status: str) -> pl.Series:
    """A row that is shared between groups names them all."""
    plan = calculation.plan
    rows = calculation.layout.placements[status].rows
    if not plan.settings.groups:
        return pl.repeat(None, len(rows), dtype=pl.String, eager=True)
    names = list(plan.terms)
    held = np.zeros((len(rows), len(names)), bool)
    for chunk in rows.points((0.0,), 0):
        kinds = rows.sorter(chunk)
        places = rows.in_file(chunk.rows)
        for kind in np.flatnonzero(np.bincount(kinds)):
            for of in shares(plan, plan.settings, rows.sorter.kinds[kind], status):
                held[places[kinds == kind], names.index(of.group)] = True
    sets, which = np.unique(np.packbits(held, axis=1), axis=0, return_inverse=True)
    labels = ["; ".join(name or NO_GROUP for name in compress(names, np.unpackbits(row))) for row in sets]
    return pl.Series([None if label == NO_GROUP else label for label in labels], dtype=pl.String).gather(
        which.ravel()
    )


def doubtful_rows(calculation: Calculation, values: ByRow, methods: tuple[str, ...]) -> list[str]:
    """Warnings that name the rows whose values differ from those of a finer solve, which has errors too."""
    finer = calculation.refined(1)
    warnings = []
    again = by_row(finer, finer.each_part(Wanted(methods, by_life=True)), measures_of(methods))
    for status, measures in values.items():
        off = np.zeros(len(calculation.plan.members[status]), bool)
        for measure, usual in measures.items():
            # A new member's liability is near zero, so it is set against a hundredth of their benefits.
            least = (
                0.01 * np.abs(measures["pv_benefits"]) * (1.0 if measure.startswith("liability") else 0.01)
            )
            off |= (
                np.abs(usual - again[status][measure])
                > MEMBER_ACCURACY / 2 * np.maximum(np.abs(usual), least) + 1e-9
            )
        if off.any():
            members = calculation.plan.members[status]
            rows = np.asarray(members.rows)[off]
            more = f" and {len(rows) - SCREENFUL:,} more" if len(rows) > SCREENFUL else ""
            warnings.append(
                f"{members.source}, row {', '.join(map(str, rows[:SCREENFUL]))}{more}: values may be out by "
                f"more than {MEMBER_ACCURACY:.1%}; raise solver.cells_per_year"
            )
        measures["within_tolerance"] = ~off
    return warnings
