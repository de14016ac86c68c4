"""The result of `sensitivity`."""

from typing import Any

import numpy as np

from popfund._display.charts import Chart
from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import CENTS, GENERAL, WHOLE, label, money, signed
from popfund._results.result import YEAR, PlanResult

RATE, LIABILITY = "standard_contribution", "accrued_liability"


class Sensitivity(PlanResult):
    values: dict[str, float | None]
    derivatives: dict[str, dict[str, float]]  # result, then key
    effects: list[dict[str, Any]]  # in working units, the largest first
    duration: float | None
    convexity: float | None
    key_rate_durations: dict[str, Any] | None
    by_age: list[dict[str, Any]]
    time: Any
    paths: dict[str, dict[str, Any]] | None  # path, then key

    def _columns(self) -> dict[str, Any]:
        if self.paths is not None:
            paths = {
                f"{path} by {key}": v for path, by_key in self.paths.items() for key, v in by_key.items()
            }
            return {"time": self.time} | paths
        keys = list(self.derivatives[LIABILITY])
        return {"key": keys} | {name: list(by_key.values()) for name, by_key in self.derivatives.items()}

    @property
    def _rate(self) -> str:
        """The contribution that tables and charts lead with."""
        return "policy_contribution" if "policy_contribution" in self.derivatives else RATE

    @property
    def _liability(self) -> str:
        return "policy_liability" if "policy_liability" in self.derivatives else LIABILITY

    def _ranked(self) -> Listing:
        columns = [Column("Change", [effect["change"] for effect in self.effects])]
        looks = {
            self._rate: ("Contribution", self._rate_style),
            self._liability: ("Liability", money(self.values[LIABILITY])),
        }
        for result, (name, style) in looks.items():
            if result in self.derivatives:
                for part, header in (
                    ("estimate", f"{name}: estimate"),
                    ("up", "Repriced"),
                    ("down", "Repriced, reversed"),
                ):
                    columns.append(
                        Column(header, [effect[result][part] for effect in self.effects], signed(style))
                    )
        what = f"the standard contribution ({self._rate_unit}) and the accrued liability"
        if self._liability != LIABILITY:
            what = f"the coming year's contribution ({self._rate_unit}) and the liability, under the policy"
        note = (
            f"Effects on {what}. An estimate is the exact derivative times the change; "
            "a repriced effect is a whole new valuation."
        )
        return Listing(f"{self.plan}: what moves the answer", columns, [note])

    def _interest(self) -> list[Listing]:
        if self.key_rate_durations is None:
            return []
        rows = [
            ("Duration", self.duration, CENTS, "years"),
            ("Convexity", self.convexity, CENTS, "years squared"),
        ]
        terms, durations = self.key_rate_durations["term"], self.key_rate_durations["duration"]
        another_method = self.values[self._liability] != self.values[LIABILITY]
        name = "Unit credit liability" if another_method else "Accrued liability"
        topic = "unit credit" if another_method else ""
        columns = [Column("Term", terms, WHOLE), Column("Years", durations, CENTS)]
        return [
            figures(f"{name}, by the force of interest", rows, topic=topic),
            Listing("Key-rate durations", columns, topic=topic),
        ]

    def _by_decade(self) -> Listing:
        series, ages = self._age_series(lambda name: True)
        sizes = np.abs(list(series.values())).max(axis=0)
        decades = np.unique(ages[sizes >= 1e-9 * sizes.max()] // 10)  # the rest is rounding error
        style = signed(money(self.values[LIABILITY]))
        columns = [
            Column(name, [v[ages // 10 == d].sum() or None for d in decades], style)
            for name, v in series.items()
        ]
        return Listing(
            "Where the risk sits: the effect on the liability of rates 10% higher at these ages",
            [Column("Ages", [f"{10 * d} to {10 * d + 9}" for d in decades]), *columns],
        )

    def _age_series(self, wanted: Any) -> tuple[dict[str, Any], Any]:
        tables = [table for table in self.by_age if wanted(table["decrement"])]
        ages = np.unique(np.concatenate([table["age"] for table in tables]))
        series: dict[str, Any] = {}
        for table in tables:
            effect = series.setdefault(label(table["decrement"]), np.zeros(len(ages)))
            effect[np.searchsorted(ages, table["age"])] += 0.1 * table["by_log_rate"][self._liability]
        return series, ages

    def _exact(self) -> Listing:
        columns = [Column("Key", list(self.derivatives[LIABILITY]))]
        leading = RATE, "unit_credit_rate", LIABILITY, "pv_benefits_members"
        shown = [name for name in leading if name in self.derivatives]
        columns += [
            Column(label(name).replace("Pv", "PV"), list(self.derivatives[name].values()), GENERAL)
            for name in shown
        ]
        notes = ["--json and -o give them for every cost method."]
        return Listing("Exact derivatives, per unit of each key", columns, notes, "exact")

    def _listings(self) -> list[Listing]:
        listings = [self._ranked()] if self.effects else []
        listings += [*self._interest(), *([self._by_decade()] if self.by_age else []), self._exact()]
        for path, by_key in (self.paths or {}).items():
            columns = [
                Column(key.removeprefix("decrements.").replace(".", " "), v, GENERAL)
                for key, v in by_key.items()
            ]
            title = f"Derivatives of the {label(path).lower()}"
            listings.append(Listing(title, [Column("Year", self.time, WHOLE), *columns]))
        return listings

    def _largest_effects(self) -> Chart:
        result = self._liability
        axis = "Change in liability"
        style = money(self.values[LIABILITY])
        if any(effect.get(self._rate, {}).get("estimate") for effect in self.effects):
            result = self._rate
            axis = f"Change in contribution, {self._rate_unit}"
            style = self._rate_style
        largest = self.effects[:10]
        changes = [effect["change"] for effect in largest]
        sizes = {"Effect": [effect[result]["estimate"] for effect in largest]}
        return Chart("What matters most", "Change", axis, changes, sizes, style, "bars")

    def _charts(self) -> list[Chart]:
        charts = [self._largest_effects()] if self.effects else []
        if any("mortality" in table["decrement"] for table in self.by_age):
            series, ages = self._age_series(lambda name: "mortality" in name)
            title = "The effect of 10% more deaths at one age"
            charts.append(
                Chart(title, "Age", "Change in liability", ages, series, money(self.values[LIABILITY]))
            )
        if self.paths is not None:
            slopes = self.paths["fund"]
            charts.append(
                Chart("Derivatives of the fund", YEAR, "Per unit of the key", self.time, slopes, GENERAL)
            )
        return charts
