"""The results of `tables`: a search of the SOA library, or one table."""

from typing import Any

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import CENTS, GENERAL, TEXT, WHOLE, label
from popfund._results.result import Result


class Matches(Result):
    tables: list[dict[str, Any]]

    def _columns(self) -> dict[str, Any]:
        return {name: [table[name] for table in self.tables] for name in ("id", "name", "content")}

    def _listings(self) -> list[Listing]:
        columns = [
            Column(label(name), values, WHOLE if name == "id" else TEXT)
            for name, values in self._columns().items()
        ]
        return [Listing("Tables in the SOA library", columns, ["Give an id to see the table."])]


class ShownTable(Result):
    name: str
    source: str
    kind: str
    after_last_age: str | None
    values: dict[str, Any]  # each axis, then `rate`, and `life_expectancy` for mortality

    def _columns(self) -> dict[str, Any]:
        return self.values

    def _listings(self) -> list[Listing]:
        about = {"Source": self.source or None, "Holds": self.kind, "After the last age": self.after_last_age}
        styles = {"rate": GENERAL, "life_expectancy": CENTS, "sex": TEXT}
        columns = [
            Column(label(name), values, styles.get(name, WHOLE)) for name, values in self.values.items()
        ]
        notes = []
        if "life_expectancy" in self.values:
            notes.append("Life expectancy is complete, with a constant force in each year of age.")
        return [
            figures(self.name, [(name, text, TEXT, "") for name, text in about.items()]),
            Listing("Rates", columns, notes),
        ]

    def _charts(self) -> list[Chart]:
        if self.values.keys() - {"age", "rate", "life_expectancy"} or "age" not in self.values:
            return []
        return [
            Chart(self.name, "Age", "Yearly rate", self.values["age"], {"Rate": self.values["rate"]}, GENERAL)
        ]
