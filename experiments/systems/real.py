"""A real system's plan file, valued, under the names in its folder's published_results.csv."""

import tomllib
from pathlib import Path
from typing import Any

import polars as pl

import popfund
from systems import Findings, published_results

PLANS = Path(__file__).parents[1] / "plans"
IN_PAYMENT = {"pensioners": "service", "disabled": "disability", "survivors": "survivor"}
# Reports count a survivor's pension with the member's, and refunds with deferred pensions.
CAUSES = {
    "retirement": ("retirement", "survivor"),
    "termination": ("withdrawal", "refund"),
    "disability": ("disability",),
    "death": ("death",),
}


def plan_file(folder: Path) -> Path:
    return PLANS / f"{folder.name}.toml"


def plan(folder: Path, changes: dict[str, Any] | None = None) -> popfund.Plan:
    return popfund.Plan(plan_file(folder), {"folder": folder.absolute(), **(changes or {})})


def _figures(valuation: popfund.Valuation, copied: dict[str, float]) -> dict[str, float]:
    """Under every name that any of the reports uses."""
    method, members = valuation.method, valuation.membership
    assert method is not None
    by_status = {status: row["pv_benefits"] for status, row in method["by_status"].items()}
    in_payment = {f"pvb_inpay_{name}": by_status[s] for s, name in IN_PAYMENT.items() if s in by_status}
    in_payment |= {name: value for name, value in copied.items() if name.startswith("pvb_inpay")}
    member_rate = valuation.member_contribution or 0.0
    figures_by_name = copied | in_payment
    for name, parts in CAUSES.items():
        total = {key: sum(method["by_cause"][p][key] for p in parts) for key in method["by_cause"]["death"]}
        figures_by_name[f"pvb_active_{name}"], figures_by_name[f"aal_active_{name}"] = (
            total["pv_benefits"],
            total["liability"],
        )
        figures_by_name[f"nc_rate_{name}"] = total["normal_cost"] / method["base"]
    return figures_by_name | {
        "active_count": members["actives"]["count"],
        "active_avg_age": members["actives"]["mean_age"],
        "active_avg_service": members["actives"]["mean_service"],
        **dict.fromkeys(("valuation_pay", "projected_payroll"), method["base"]),
        **dict.fromkeys(("pvb_active", "pvb_active_total"), by_status["actives"]),
        **dict.fromkeys(("pvb_inpay", "pvb_inpay_total"), sum(in_payment.values())),
        "pvb_terminated": by_status.get("balances", 0.0),
        "pvb_total": method["pv_benefits"],
        "pv_future_pay": valuation.pv_base_members,
        "pv_future_normal_cost": method["pv_future_normal_cost"],
        "aal_active": method["by_status"]["actives"]["liability"],
        "aal_total": method["liability"],
        "nc_rate_total": method["normal_cost_rate"],
        "employer_nc_rate": method["normal_cost_rate"] - member_rate,
    }


def _by_class(valuation: popfund.Valuation) -> dict[str, float]:
    """Florida's. Only its actives are known by class."""
    method = valuation.method
    assert method is not None
    if "class" not in method["by_dimension"]:
        return {}
    by_status = {status: row["pv_benefits"] for status, row in method["by_status"].items()}
    figures = {
        "drop_aal_total": by_status["drop"],
        "system_pvb_inpay_excluding_drop": by_status["pensioners"] + by_status["disabled"],
    }
    for name, members in method["by_dimension"]["class"].items():
        actives = members["by_status"]["actives"]
        figures |= {
            f"{name}_active_count": members["actives"],
            f"{name}_pvb_active": actives["pv_benefits"],
            f"{name}_aal_active": actives["liability"],
            f"{name}_nc_rate_total": members["normal_cost_rate"],
            f"{name}_pv_future_pay": members["pv_base"],
        }
    return figures


def _cash_flows(system: popfund.Plan, folder: Path) -> dict[str, Any]:
    """Whichever projection of benefits the report prints."""
    layouts = {
        "published_closed_group_cashflow.csv": ("closed_group_benefits", "year", "benefits_kusd", 1e3),
        "published_near_term_projection.csv": (
            "open_group_outgo",
            "fiscal_year",
            "benefits_refunds_admin_musd",
            1e6,
        ),
        "published_open_group_projection.csv": ("open_group_benefits", "year_beginning", "benefits", 1.0),
    }
    for file, (name, year, column, unit) in layouts.items():
        if (folder / file).exists():
            published = pl.read_csv(folder / file).head(40)
            projection = popfund.project(system, years=len(published))
            ours = projection.benefits_paid + projection.expenses_paid * (name == "open_group_outgo")
            return {
                "year": published[year].to_list(),
                name: ours.tolist(),
                "published": (unit * published[column]).to_list(),
            }
    return {}


def _at_other_rates(system: popfund.Plan, published: dict[str, float], liability: float) -> dict[str, float]:
    """Texas's. Stated liabilities cannot be repriced, so they are taken to move with the rest."""

    def valued(rate: float) -> float:
        changes = {"economy.discount_rate": rate, "entrants": None, "members.stated": None}
        return popfund.compare(system.with_changes(changes)).methods["entry_age"]["liability"]

    at = {percent: valued(percent / 100) for percent in (4.86, 6, 7, 8)}
    figures_by_name = {"aal_at_4.86pct_musd": liability * at[4.86] / at[7] / 1e6}
    for percent in (6, 7, 8):
        figures_by_name[f"gasb_net_liability_{percent}pct"] = (
            liability * at[percent] / at[7] - published["assets_market"]
        )
    for percent in (6, 8):
        change = published[f"gasb_net_liability_{percent}pct"] - published["gasb_net_liability_7pct"]
        published[f"liability_change_at_{percent}pct"] = change / published["gasb_total_pension_liability"]
        figures_by_name[f"liability_change_at_{percent}pct"] = at[percent] / at[7] - 1
    return figures_by_name


def findings(folder: Path) -> Findings:
    system, published = plan(folder), published_results(folder)
    document = tomllib.loads(plan_file(folder).read_text("utf-8"))
    stated = {entry.get("liability") for entry in document["members"].get("stated", [])}
    copied = {name: value for name, value in published.items() if value in stated}
    valuation = popfund.value(system, method="entry_age")
    ours = _figures(valuation, copied) | _by_class(valuation)
    if years := [int(name[-4:]) for name in published if name.startswith("actives_remaining")]:
        first = document["valuation_date"].year
        closed = popfund.project(system.with_changes({"entrants": None}), years=max(years) - first)
        ours |= {f"actives_remaining_{year}": float(closed.actives[year - first]) for year in years}
    if "gasb_net_liability_6pct" in published:
        ours |= _at_other_rates(system, published, ours["aal_total"])
    ours = {name: ours[name] for name in published if name in ours}
    totals = ["pvb_total", "aal_total"] * bool(copied) + ["pvb_inpay_total"] * any(
        "inpay" in n for n in copied
    )
    totals += [name for name in ours if name.startswith(("gasb", "aal_at"))]
    return Findings(ours, published, list(copied), totals, _cash_flows(system, folder))
