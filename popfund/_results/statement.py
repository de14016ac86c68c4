"""The tables of one cost method's valuation, and of the members as read."""

from typing import Any

from popfund._display.listing import (
    AMOUNT,
    CENTS,
    GENERAL,
    SHARE,
    TEXT,
    YEARS,
    Listing,
    Style,
    figures,
    label,
    table,
)
from popfund._results.result import METHODS, STATUSES, rate_style, rate_unit

PARTS = {
    "pv_benefits": "Present value of benefits",
    "pv_future_normal_cost": "Future normal costs",
    "liability": "Liability",
    "normal_cost": "Normal cost",
}
CAUSES = {
    "withdrawal": "Deferred pensions",
    "refund": "Refunds",
    "drop": "DROP accounts",
    "survivor": "Survivors of pensioners",
}


def status_label(status: str) -> str:
    return STATUSES.get(status, label(status))


def membership_listing(title: str, first: str, rows: dict[str, dict[str, Any]]) -> Listing:
    whole = all((row["count"] or 1) >= 1 for row in rows.values())
    headers = {
        first: TEXT,
        "Number": AMOUNT if whole else CENTS,
        "Pay or pension a year": AMOUNT,
        "Mean age": YEARS,
        "Mean service": YEARS,
    }
    notes = ["Entrants are as in their table, before any scaling."] * any(
        name.startswith("Entrants") for name in rows
    )
    return table(title, headers, [(name, *row.values()) for name, row in rows.items()], notes, "members")


Row = tuple[str, float | None, Style, str]


def solved_rows(solved: dict[str, float] | None) -> list[Row]:
    return [(f"Solved: {name}", value, GENERAL, "") for name, value in (solved or {}).items()]


def _contribution_rows(base: str, due: dict[str, Any], style: Style) -> list[Row]:
    """Its parts are of one base and at one date, so they add up."""
    rate = rate_style(base)
    unit = "of the coming year's payroll" if base == "payroll" else "for each member in the coming year"
    asked = due["normal_cost"] + due["amortization"]
    adjusted = due["statutory_rate"] is not None or abs(due["total"] - asked) > 1e-9 * abs(asked)
    shared = due["employer_rate"] != due["total_rate"]
    return [
        ("Contribution under the policy", due["total_rate"], rate, unit),
        ("  normal cost and expenses", due["normal_cost_rate"], rate, ""),
        ("  amortization", due["amortization_rate"] if due["statutory_rate"] is None else None, rate, ""),
        (
            "  to reach the floor",
            (due["total"] - asked) / due["payroll"]
            if adjusted and due["statutory_rate"] is None and due["payroll"]
            else None,
            rate,
            "",
        ),
        ("  paid by the employer", due["employer_rate"] if shared else None, rate, ""),
        ("Contribution in the coming year", due["total"], style, "valued at its start"),
        (
            "The coming year's payroll",
            due["payroll"] if base == "payroll" and due["payroll"] else None,
            style,
            "valued at its start",
        ),
    ]


def statement_listings(
    plan: str,
    base: str,
    method: dict[str, Any],
    assets: float | None,
    style: Style,
    solved: dict[str, float] | None = None,
) -> list[Listing]:
    rate = rate_style(base)
    unit = "of today's pay" if base == "payroll" else rate_unit(base)
    due = method["contribution"] or {}
    pooled = method["name"] in ("aggregate", "cash_flow")
    smoothed = due.get("actuarial_value_of_assets")
    rows = [
        *solved_rows(solved),
        ("Present value of benefits", method["pv_benefits"], style, ""),
        ("Present value of future normal costs", method["pv_future_normal_cost"], style, ""),
        ("Accrued liability", method["liability"], style, "taken as the assets" * pooled),
        ("Assets", assets, style, ""),
        ("Actuarial value of assets", None if smoothed == assets or assets is None else smoothed, style, ""),
        ("Funded ratio", None if pooled else method["funded_ratio"], SHARE, "at market value"),
        (
            "Normal cost",
            method["normal_cost"] if method["base"] else None,
            style,
            method["normal_cost_timing"],
        ),
        ("Normal cost rate", method["normal_cost_rate"], rate, unit),
        ("Expenses", method["expense_rate"] or None, rate, unit),
        *(_contribution_rows(base, due, style) if due else ()),
    ]
    listings = [figures(f"{plan}: {METHODS[method['name']].lower()} method", rows, topic="method")]

    def split(title: str, first: str, parts: dict[str, Any], more: dict[str, str]) -> Listing:
        names = more | PARTS
        lines = [
            (name, *(row[key] or None for key in names)) for name, row in parts.items() if row["pv_benefits"]
        ]
        totals = [sum(filter(None, column)) or None for column in list(zip(*lines, strict=True))[1:]]
        styles = {header: AMOUNT if key == "actives" else style for key, header in names.items()}
        return table(
            title, {first: TEXT} | styles, lines + [("Total", *totals)] * (len(lines) > 1), topic="method"
        )

    listings.append(
        split("By status", "Status", {status_label(s): row for s, row in method["by_status"].items()}, {})
    )
    causes = {CAUSES.get(cause, label(cause)): row for cause, row in method["by_cause"].items()}
    listings.append(split("Actives, by cause", "Cause", causes, {}))
    if len(method["by_group"]) > 1:
        groups = {name or "(no group)": row for name, row in method["by_group"].items()}
        listings.append(split("By group", "Group", groups, {"actives": "Actives", "pay": "Their pay"}))
    return [listing for listing in listings if len(listing)]
