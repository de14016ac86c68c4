"""The tables of one cost method's valuation, and of the members as read."""

from typing import Any

from popfund._display.listing import Listing, figures, table
from popfund._display.styles import AMOUNT, CENTS, GENERAL, SHARE, TEXT, YEARS, Style, label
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
MEMBERS = {"actives": "Actives", "pay": "Their pay"}
NO_GROUP = "On the plan's main terms"
Parts = dict[str, dict[str, Any]]  # figures, by the name of their line


def group_label(group: str) -> str:
    return group or NO_GROUP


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

    by_status = {status_label(status): row for status, row in method["by_status"].items()}
    listings.append(_split("By status", "Status", by_status, style))
    listings.append(
        _split("Actives, by cause", "Cause", _causes(method["by_cause"], method["base"]), style, rate)
    )
    if len(method["by_group"]) > 1:
        listings += _group_listings(method, style, rate)
    return [listing for listing in listings if len(listing)]


def _causes(by_cause: Parts, base: float) -> Parts:
    return {CAUSES.get(cause, label(cause)): row | {"base": base} for cause, row in by_cause.items()}


def _split(title: str, first: str, parts: Parts, style: Style, rate: Style | None = None) -> Listing:
    """With a style for it, each normal cost is also given as a rate."""
    parts = {name: row for name, row in parts.items() if row["pv_benefits"]}
    of_members = any("actives" in row for row in parts.values())
    names = (MEMBERS if of_members else {}) | PARTS
    if len(parts) > 1:
        total = {key: sum(row.get(key) or 0 for row in parts.values()) for key in (*names, "base")}
        if not of_members:  # causes share one base
            total["base"] /= len(parts)
        parts = parts | {"Total": total}
    headers = {first: TEXT} | {header: AMOUNT if key == "actives" else style for key, header in names.items()}
    lines = [[name, *(row.get(key) or None for key in names)] for name, row in parts.items()]
    if rate is not None:
        headers["Normal cost rate"] = rate
        for line, row in zip(lines, parts.values(), strict=True):
            line.append(row["normal_cost"] / row["base"] if row["normal_cost"] and row.get("base") else None)
    return table(title, headers, lines, topic="method")


def apart_from_stated(groups: Parts, stated: dict[str, Any] | None) -> Parts:
    """Labelled, and with a stated liability taken out of the group with no name onto a line of its own."""
    rows = {group_label(name): row for name, row in groups.items()}
    if not stated:
        return rows
    whole = rows[NO_GROUP]
    rows[NO_GROUP] = whole | {key: whole[key] - amount for key, amount in stated.items() if amount}
    if rows[NO_GROUP]["pv_benefits"] <= 1e-12 * whole["pv_benefits"]:
        del rows[NO_GROUP]
    return rows | {status_label("stated"): stated}


def _group_listings(method: dict[str, Any], style: Style, rate: Style) -> list[Listing]:
    stated = method["by_status"].get("stated")
    listings = [_split("By group", "Group", apart_from_stated(method["by_group"], stated), style, rate)]
    for dimension, groups in method["by_dimension"].items():
        rows = {name or "The rest": row for name, row in groups.items()}
        rows |= {status_label("stated"): stated} if stated else {}
        listings.append(
            _split(f"By {dimension.replace('_', ' ') or 'group, uncrossed'}", "Group", rows, style, rate)
        )
    for name, row in method["by_group"].items():
        causes = _causes(row.get("by_cause", {}), row["base"])
        listings.append(_split(f"Actives, by cause: {group_label(name)}", "Cause", causes, style, rate))
    return listings
