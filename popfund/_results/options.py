"""The result of `options`."""

from typing import Any

import numpy as np
import polars as pl

from popfund._display.charts import Chart, bars
from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import CENTS, GENERAL, PERCENT, TEXT, WHOLE, Style, label, signed
from popfund._results.result import Result, as_frame


class Options(Result):
    """A form that is not offered to a retiree has no figures, and rank and group 0."""

    name: str
    reference: str
    band: list[float]
    conventions: dict[str, str]
    varied: list[str]
    cases: dict[str, Any]
    forms: list[dict[str, Any]]

    @property
    def _single(self) -> bool:
        return np.ndim(self.cases["age"]) == 0

    def to_frame(self) -> pl.DataFrame:
        """One row for each case and form that is offered."""
        parts = []
        for form in self.forms:
            columns = {
                name: [values] if self._single else values
                for name, values in (self.cases | form).items()
                if name not in ("name", "lump_sum")
            }
            parts.append(as_frame(columns).insert_column(len(self.cases), pl.lit(form["name"]).alias("form")))
        by_form = pl.concat(parts, how="vertical_relaxed")
        by_case = by_form[np.arange(by_form.height).reshape(len(parts), -1).T.ravel()]
        return by_case.filter(pl.col("rank") > 0)

    def _one_retiree(self) -> Listing:
        def column(header: str, name: str, style: Style = TEXT) -> Column:
            return Column(header, [form[name] for form in self.forms], style)

        columns = [
            column("Form", "name"),
            column("Amount", "amount", CENTS),
            column("Present value", "present_value", CENTS),
            column("Relative value", "relative_value", PERCENT),
            column("About equal", "approximately_equal"),
            column("Lowest in band", "lowest_amount", CENTS),
            column("Highest in band", "highest_amount", CENTS),
            column("Group", "group", WHOLE),
        ]
        notes = [
            "Amounts are monthly, or the whole of a lump sum. "
            "Forms in a group are within five points of each other."
        ]
        return Listing(f"{self.name}, against {self.reference}", columns, notes)

    def _many(self) -> Listing:
        names = [*self.varied, *[name for name in ("id", "row") if name in self.cases][:1]]
        columns = [
            Column(name, self.cases[name], TEXT if name in ("id", "row") else GENERAL) for name in names
        ]
        columns += [Column(form["name"], form["relative_value"], PERCENT) for form in self.forms]
        best = np.argmax([form["rank"] == 1 for form in self.forms], axis=0)
        columns.append(Column("Worth most", np.array([form["name"] for form in self.forms])[best]))
        return Listing(f"{self.name}: relative values against {self.reference}", columns)

    def _listings(self) -> list[Listing]:
        stated = {label(name): text for name, text in self.conventions.items()}
        if self._single:
            shown = {
                label(name): f"{value:g}" if isinstance(value, float) else value
                for name, value in self.cases.items()
            }
            stated = shown | stated
        title = "Conventions (of the first case)" if self.varied else "Conventions"
        conventions = figures(title, [(name, text, TEXT, "") for name, text in stated.items()])
        return [self._one_retiree() if self._single else self._many(), conventions]

    def _charts(self) -> list[Chart]:
        title = f"Value against {self.reference}"
        is_one_line = len(self.varied) == 1 and "row" not in self.cases
        if is_one_line and (x := self.cases[self.varied[0]]).dtype.kind in "if":
            series = {form["name"]: form["relative_value"] for form in self.forms}
            return [Chart(title, self.varied[0], "Relative value", x, series, PERCENT, x_style=GENERAL)]
        offered = [form for form in self.forms if np.any(form["rank"])]
        gaps = {form["name"]: np.nanmean(form["relative_value"]) - 1 for form in offered}
        return [bars(title, "Form", "Mean difference in value", gaps, signed(PERCENT))]
