"""The result of `value`."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import polars as pl

from popfund._display.charts import Chart, bars
from popfund._display.listing import Column, Listing, figures, table
from popfund._display.styles import SHARE, TEXT, Style, accuracy, formatted, label, money
from popfund._results import statement
from popfund._results.result import PlanResult, write_frame


class Valuation(PlanResult):
    standard_contribution: float | None
    member_contribution: float | None
    employer_contribution: float | None
    unit_credit_rate: float | None
    accrued_liability: float
    assets: float
    funded_ratio: float | None
    pv_benefits_members: float
    pv_benefits_entrants: float
    pv_expenses: float
    pv_base_members: float
    pv_base_entrants: float
    pv_benefits_by_status: dict[str, dict[str, float]]  # then by cause
    groups: dict[str, dict[str, float]]
    membership: dict[str, dict[str, float | None]]
    negative_entrant_ages: list[int]
    frozen_share: float | None
    numerical_error: float | None
    solved: dict[str, float] | None
    method: dict[str, Any] | None  # one cost method's figures: that asked for, or the policy's
    members: pl.DataFrame | None
    _has_fund: bool = True
    _stated: dict[str, float] | None = None  # the part of `groups` that the plan states
    _method_asked_for: bool = True
    _not_in_json = ("members",)

    def write_members(self, path: str | os.PathLike[str]) -> None:
        """Writes each member's own values to a .csv or .xlsx file."""
        if self.members is None:
            raise ValueError("call popfund.value with members=True first")
        write_frame(Path(path), "Members", self.members, self._inputs, [])

    @property
    def _money(self) -> Style:
        return money(self.pv_benefits_members, self.pv_benefits_entrants, self.assets)

    def _columns(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self)} | (self.solved or {})
        if self.method is not None:
            under_method = self.method | (self.method["contribution"] or {})
            values |= {f"method_{name}": value for name, value in under_method.items()}
        return {name: [value] for name, value in values.items() if isinstance(value, str | float)}

    def _headline(self) -> Listing:
        rate, unit, shared = self._rate_style, self._rate_unit, bool(self.member_contribution)
        rows = [
            *(statement.solved_rows(self.solved) if self.method is None else ()),
            ("Standard contribution", self.standard_contribution, rate, unit),
            ("  paid by members", self.member_contribution if shared else None, rate, unit),
            ("  paid by the employer", self.employer_contribution if shared else None, rate, unit),
            ("Unit credit rate", self.unit_credit_rate, rate, unit),
            ("Accrued liability (unit credit)", self.accrued_liability, self._money, ""),
            ("Assets", self.assets if self._has_fund else None, self._money, ""),
            ("Funded ratio", self.funded_ratio if self._has_fund else None, SHARE, ""),
            ("Benefits valued on a frozen basis", self.frozen_share, SHARE, "of their present value"),
        ]
        notes = [
            "Frozen: those who join after entrants.freeze_after_years are valued as if they joined then."
        ]
        notes = notes if self.frozen_share is not None else []
        if self.numerical_error is not None:
            notes.append(f"The arithmetic is accurate to {accuracy(self.numerical_error)}.")
        return figures(self.plan if self.method is None else "By the equation of value", rows, notes)

    def _equation(self) -> Listing:
        base = "payroll" if self.base == "payroll" else "years in service"
        rows = [
            ("Benefits", self.pv_benefits_members, self.pv_benefits_entrants),
            (f"Future {base}", self.pv_base_members, self.pv_base_entrants),
        ]
        lines: list[tuple[Any, ...]] = [(*row, row[1] + row[2]) for row in rows]
        lines[1:1] = [("Expenses", None, None, self.pv_expenses)] * bool(self.pv_expenses)
        lines.insert(-1, ("Assets", None, None, self.assets))
        names, *values = zip(*lines, strict=True)
        headers = "Today's members", "Future entrants", "Total"
        cost = "benefits + expenses" if self.pv_expenses else "benefits"
        result = ""
        if self.method is not None and self.standard_contribution is not None:
            result = f" = {formatted(self.standard_contribution, self._rate_style)}"
        return Listing(
            "Equation of value",
            [
                Column("Present value", names),
                *(Column(h, v, self._money) for h, v in zip(headers, values, strict=True)),
            ],
            [f"Standard contribution = ({cost} - assets) / future {base}{result}."],
            "equation",
        )

    def _breakdown(self) -> Listing:
        by_status = self.pv_benefits_by_status
        columns = []
        for cause in dict.fromkeys(cause for row in by_status.values() for cause in row):
            header = statement.CAUSES[cause] if cause == "drop" else label(cause)
            if any(amounts := [row.get(cause) or None for row in by_status.values()]):
                columns.append(Column(header, amounts, self._money))
        total = Column("Total", [sum(row.values()) for row in by_status.values()], self._money)
        statuses = Column("Status", [statement.status_label(status) for status in by_status])
        return Listing("Present value of benefits for today's members, by cause", [statuses, *columns, total])

    def _groups(self) -> Listing:
        groups = statement.apart_from_stated(self.groups, self._stated)
        headers = {"Group": TEXT, "Present value of benefits": self._money, "Accrued liability": self._money}
        rows = [(name, row["pv_benefits"], row["accrued_liability"]) for name, row in groups.items()]
        return table("Groups", headers, rows)

    def _listings(self) -> list[Listing]:
        members = {statement.status_label(status): row for status, row in self.membership.items()}
        read = statement.membership_listing("Members as read", "Status", members)
        listings = []
        if self.method is not None:
            assets = self.assets if self._has_fund else None
            listings = statement.statement_listings(
                self.plan, self.base, self.method, assets, self._money, self.solved
            )
            if self._method_asked_for:
                return [*listings, self._equation(), read]
        listings = [*listings[:1], self._headline(), self._equation()]
        listings += [self._breakdown()] if self.pv_benefits_members else []
        listings += [self._groups()] if len(self.groups) > 1 else []
        return [*listings, read]

    def _charts(self) -> list[Chart]:
        parts = {
            statement.status_label(status): sum(row.values())
            for status, row in self.pv_benefits_by_status.items()
        }
        if 0 < self.pv_benefits_entrants < float("inf"):
            parts["Future entrants"] = self.pv_benefits_entrants
        return [bars("Who the benefits are for", "Status", "Present value", parts, self._money)]
