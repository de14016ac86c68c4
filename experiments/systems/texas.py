"""Teacher Retirement System of Texas, 31 August 2024."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import popfund
from systems import Findings, benefits_of, by_sex, merit, published_results

WAGE_GROWTH = 0.029
EXPENSES = 0.0014
MALE_SHARE = 0.259
CAUSES = {
    "retirement": "pvb_active_retirement",
    "withdrawal": "pvb_active_termination",
    "disability": "pvb_active_disability",
    "death": "pvb_active_death",
}
# The folder has no ages for inactive members or beneficiaries, and no split of annuity forms.
NO_MEMBER_DATA = [
    "pvb_inpay_death",
    "pvb_inpay_survivor",
    "pvb_inactive_vested",
    "pvb_inactive_nonvested",
    "pvb_future_survivor_of_annuitants",
]


def actives(folder: Path) -> pl.DataFrame:
    """Service is credited in whole years, and pay is for the year just ended."""
    rises = pl.read_csv(folder / "salary_scale.csv")["total_increase"].to_list()
    rows = []
    for young, old, short, long, count, salary in pl.read_csv(folder / "actives.csv").rows():
        ages = range(young or old - 4, (old or young + 4) + 1)
        cells = [(age, years) for age in ages for years in range(short, long + 1) if age - years >= 18]
        for age, years in cells:
            in_2005 = age + 0.5 - 19, years - 19
            grandfathered = in_2005[1] > 0 and (in_2005[0] >= 50 or in_2005[1] >= 25 or sum(in_2005) >= 70)
            pay = salary * (1 + rises[min(years, len(rises)) - 1]) ** 0.5
            rows.append((age, age, years, count / len(cells), pay, "grandfathered" if grandfathered else ""))
    return pl.DataFrame(rows, ["age_lo", "age_hi", "service", "count", "salary", "group"], orient="row")


def _by_age_and_service(rate: Any) -> dict[str, Any]:
    rows = [(age, years, float(rate(age, years))) for age in range(15, 75) for years in range(45)]
    return {"table": pl.DataFrame(rows, ["age", "service", "rate"], orient="row")}


def _leaving(folder: Path, least_age: int) -> dict[str, Any]:
    """Retirement and disability for a tier that also needs `least_age` for an unreduced pension."""
    bands = pl.read_csv(folder / "retirement.csv").filter(pl.col("type") == "normal", pl.col("q") < 1)
    samples = pl.read_csv(folder / "disability_sample_ages.csv")

    def retiring(sex: str) -> dict[str, Any]:
        starts, rates = bands.filter(pl.col("sex") == sex).select("age_lo", "q").to_numpy().T

        def rate(age: int, years: int) -> float:
            waited = max(age + years - 80, 0) / 2 if age == least_age else 0
            return rates[max(np.searchsorted(starts, age, side="right") - 1, 0)] * (1 + waited / 10)

        return _by_age_and_service(rate)

    def disabled(age: int, years: int) -> float:
        column = samples["q_service_10_plus" if years >= 10 else "q_service_under_10"]
        waiting = age + years + 1 >= 80 and age < least_age
        return np.exp(np.interp(age, samples["age"], np.log(column))) + 0.01 * waiting

    return {"retirement": by_sex(retiring), "disability": _by_age_and_service(disabled)}


def _tier(folder: Path, least_age: int, *more_early: dict[str, Any]) -> dict[str, Any]:
    factors = {"table": folder / "early_reduction_default.csv"}
    early = [{"age": 55, "service": 5, "factors": factors}, *more_early]
    if least_age:
        reductions = [{"rate": 0.05, "before_age": least_age}]
        early += [
            {"points": 80, "service": 5, "reductions": reductions},
            {"service": 30, "reductions": reductions},
        ]
    else:
        early.append({"service": 30, "reductions": [{"rate": 0.02, "before_age": 50}]})
    # The first unreduced age is 80 less the service on leaving; it is taken in steps.
    starts = [{"age": age, "service": 80 - age} for age in ((least_age,) if least_age else (60, 55))]
    benefit = {
        "normal_retirement": [{"age": 65, "service": 5}, {"age": least_age, "service": 5, "points": 80}],
        "early_retirement": early,
        "deferred_start": [{"age": 65}, *starts],
    }
    return {"benefit": benefit, "decrements": _leaving(folder, least_age)}


def _mortality(folder: Path) -> dict[str, Any]:
    def improved(year: int) -> dict[str, Any]:
        return {"improvement": {"table": folder / "mortality_improvement_ultimate.csv", "base_year": year}}

    employees = {
        "table": folder / "mortality_pubt2010_below_median.csv",
        "where": {"status": "employee"},
        "outside": "nearest",
    }
    samples = pl.read_csv(folder / "mortality_published_samples.csv").filter(
        pl.col("status") == "healthy_retiree", pl.col("year") == 2023, pl.col("q") < 1
    )
    retirees = {
        "table": samples.select("sex", "age", "q"),
        "interpolate": "geometric",
        "outside": "nearest",
    } | improved(2023)
    return {
        "mortality": by_sex(lambda sex: employees | {"set_back": -2 * (sex == "male")}) | improved(2010),
        "pensioner_mortality": retirees,
        "disabled_mortality": by_sex(
            lambda sex: retirees | {"set_back": -3, "floor": 0.04 if sex == "male" else 0.02}
        ),
    }


def document(folder: Path) -> dict[str, Any]:
    retirees = pl.read_csv(folder / "retirees.csv")
    rises = pl.read_csv(folder / "salary_scale.csv").select(
        "service_year", merit(pl.col("total_increase"), WAGE_GROWTH)
    )
    early = (
        pl.read_csv(folder / "retirement.csv")
        .filter(pl.col("type") == "early")
        .select("age_lo", "age_hi", "q")
    )
    newest = _tier(folder, 62)
    factors = {"table": folder / "early_reduction_grandfathered.csv", "outside": "nearest"}
    grandfathered = _tier(folder, 0, {"age": 55, "service": 20, "factors": factors})
    grandfathered["benefit"]["average_years"] = 3
    return {
        "name": "Teacher Retirement System of Texas",
        "valuation_date": date(2024, 9, 1),
        "economy": {"discount_rate": 0.07, "salary_growth": WAGE_GROWTH, "merit": {"table": rises}},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.023,
            "average_years": 5,
            "retirement_age": 75,
            "vesting_years": 5,
            "payments": "monthly_in_arrears",
            "member_contribution": 0.0825,
            "contribution_interest": 0.02,
            "leavers": "better",
            "disability": {"service": 10},
            "death": {"survivor_share": 1.0, "when_eligible_to_retire": True},
            **newest["benefit"],
        },
        "decrements": {
            **_mortality(folder),
            **newest["decrements"],
            "early_retirement": {"table": early, "outside": "nearest"},
            "withdrawal": {
                "table": folder / "termination_select.csv",
                "ultimate": {"table": folder / "termination_ultimate.csv"},
            },
        },
        "groups": {
            "grandfathered": grandfathered,
            "hired_by_2007": {"hired_before": date(2007, 9, 1), **_tier(folder, 0)},
            "vested_by_2014": {
                "hired_from": date(2007, 9, 1),
                "hired_before": date(2009, 9, 2),
                **_tier(folder, 60),
            },
        },
        "members": {
            "actives": actives(folder),
            "pensioners": retirees.filter(pl.col("type") == "service"),
            "disabled": retirees.filter(pl.col("type") == "disabled"),
            "male_share": MALE_SHARE,
        },
        "entrants": {"table": folder / "new_entrants.csv", "hold_headcount": True},
        "expenses": {"share_of_pay": EXPENSES},
        "fund": {"assets": published_results(folder)["assets_market"]},
    }


def findings(folder: Path) -> Findings:
    system, published = popfund.Plan(document(folder)), published_results(folder)
    valuation = popfund.value(system)
    at_rate = {
        rate: popfund.compare(system.with_changes({"economy.discount_rate": rate})).methods["entry_age"]
        for rate in (0.07, 0.06, 0.08, 0.0486)
    }
    members, valued = valuation.membership, at_rate[0.07]["liability"]
    copied = {name: published[name] for name in NO_MEMBER_DATA}
    in_pay = benefits_of(valuation, "pensioners"), benefits_of(valuation, "disabled")
    liability = valued + sum(copied.values())
    ours = {
        "active_count": members["actives"]["count"],
        "active_avg_age": members["actives"]["mean_age"],
        "active_avg_service": members["actives"]["mean_service"],
        "pvb_inpay_service": in_pay[0],
        "pvb_inpay_disability": in_pay[1],
        **copied,
        "pvb_inpay_total": sum(in_pay) + copied["pvb_inpay_death"] + copied["pvb_inpay_survivor"],
        **{name: valuation.pv_benefits_by_status["actives"][cause] for cause, name in CAUSES.items()},
        "pvb_active_total": benefits_of(valuation, "actives"),
        "pvb_total": valuation.pv_benefits_members + sum(copied.values()),
        "pv_future_pay": valuation.pv_base_members,
        "pv_future_normal_cost": valuation.pv_benefits_members - valued,
        "aal_active": valued - sum(in_pay),
        "aal_total": liability,
        "nc_rate_total": at_rate[0.07]["contribution_rate"] - EXPENSES,
        # The copied lines cannot be repriced, so they are taken to move with the rest.
        "aal_at_4.86pct_musd": liability * at_rate[0.0486]["liability"] / valued / 1e6,
    }
    for percent in (6, 8):
        name = f"liability_change_at_{percent}pct"
        ours[name] = at_rate[percent / 100]["liability"] / valued - 1
        change = published[f"gasb_net_liability_{percent}pct"] - published["gasb_net_liability_7pct"]
        published[name] = change / published["gasb_total_pension_liability"]
    for percent in (6, 7, 8):
        scaled = liability * at_rate[percent / 100]["liability"] / valued
        ours[f"gasb_net_liability_{percent}pct"] = scaled - published["assets_market"]
    totals = [
        name
        for name in ours
        if name.startswith(("gasb", "aal_at")) or name in ("pvb_inpay_total", "pvb_total", "aal_total")
    ]
    projection = popfund.project(system, years=11)
    near_term = pl.read_csv(folder / "published_near_term_projection.csv")
    series = {
        "year": near_term["fiscal_year"].to_list(),
        "open_group_outgo": (projection.benefits_paid + projection.expenses_paid).tolist(),
        "published": (1e6 * near_term["benefits_refunds_admin_musd"]).to_list(),
    }
    return Findings(ours, published, NO_MEMBER_DATA, totals, series)
