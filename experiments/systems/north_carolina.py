"""North Carolina Teachers' and State Employees' Retirement System, 31 December 2016."""

from datetime import date
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import popfund
from systems import Findings, benefits_of, by_sex, merit, published_results

WAGE_GROWTH = 0.035
EXPENSES = 0.001
MEMBER_RATE = 0.06
INCREASE_IN_2017 = 1.01
# group -> (table, multiples for men at 50 to 78 and above, the same for women)
RETIREES = {
    "general": ("total", (1.08, 1.24), (0.81, 1.13)),
    "teacher": ("white_collar", (0.92, 1.20), (0.78, 1.08)),
    "other_education": ("white_collar", (0.92, 1.20), (0.78, 1.08)),
    "law_enforcement": ("total", (1.0, 1.0), (1.0, 1.0)),
}
BY_AGE = [{"rate": 0.03, "before_age": 65}, {"rate": 0.02, "before_age": 60}]
BY_SERVICE = [{"rate": 0.05, "before_service": 30}]


def _mortality(folder: Path, table: str, status: str, **more: Any) -> dict[str, Any]:
    return {"table": folder / "mortality_rp2014.csv", "where": {"table": table, "status": status}, **more}


def _improved(folder: Path, rates: dict[str, Any]) -> dict[str, Any]:
    return rates | {"improvement": {"table": folder / "improvement_mp2015.csv", "base_year": 2014}}


def _retired(folder: Path, table: str, *multiples: tuple[float, float]) -> dict[str, Any]:
    def rates(sex: str) -> dict[str, Any]:
        younger, older = multiples[sex == "female"]
        bands = [{"to_age": 78, "multiplier": younger}, {"from_age": 79, "multiplier": older}]
        annuitant = _mortality(folder, table, "annuitant", from_age=50, age_multipliers=bands)
        return {"join": [_mortality(folder, table, "employee", outside="nearest"), annuitant]}

    return _improved(folder, by_sex(rates))


def _retirement(folder: Path, name: str) -> pl.DataFrame:
    """Rates jump where a pension becomes unreduced, so only samples on the same terms are blended."""

    def terms(age: int, service: int) -> int:
        if name == "law_enforcement":
            return 2 if service >= 30 or age >= 55 else int(service >= 15)
        unreduced = service >= 30 or age >= 65 or (age >= 60 and service >= 25)
        return 2 if unreduced else int(age >= 60 or service >= 20)

    samples = pl.read_csv(folder / "retirement.csv").filter(pl.col("group") == name, pl.col("q") < 1)
    rows = []
    for (sex,), points in samples.partition_by("sex", as_dict=True).items():
        ages, services, rates = points.select("age", "service", "q").to_numpy().T
        kinds = np.array([terms(*point) for point in zip(ages, services, strict=True)])
        for age, service in product(range(50, 71), range(5, 36)):
            nearness = np.maximum(5 - abs(ages - age), 0) * np.maximum(5 - abs(services - service), 0)
            rows.append(
                (sex, age, service, np.average(rates, weights=nearness * (kinds == terms(age, service))))
            )
    return pl.DataFrame(rows, ["sex", "age", "service", "q"], orient="row")


def _sampled(folder: Path, name: str, file: str) -> dict[str, Any]:
    # Everyone left retires at 75, so that row is no sample point to interpolate towards.
    rows = pl.read_csv(folder / file).filter(pl.col("group") == name, pl.col("q") < 1)
    return {"table": rows.drop("group"), "interpolate": "linear", "outside": "nearest"}


def _group(folder: Path, name: str, share: float) -> dict[str, Any]:
    """The disabled go on earning a pension (G.S. 135-100(b)), so disability is not an exit."""
    sampled = partial(_sampled, folder, name)
    scale = pl.read_csv(folder / "salary_scale.csv").filter(pl.col("group") == name)
    rises = scale.select("service", merit(pl.col("total_increase"), WAGE_GROWTH))
    table, *multiples = RETIREES[name]
    group = {
        "share": share,
        "economy": {"merit": {"table": rises, "interpolate": "linear"}},
        "decrements": {
            "mortality": _improved(folder, _mortality(folder, table, "employee")),
            "pensioner_mortality": _retired(folder, table, *multiples),
            "withdrawal": sampled("termination_select.csv")
            | {"ultimate": sampled("termination_ultimate.csv")},
            "retirement": {"table": _retirement(folder, name), "outside": "nearest"},
        },
    }
    if name == "law_enforcement":
        before_55 = [{"rate": 0.05, "before_age": 55}]
        group["benefit"] = {
            "normal_retirement": [{"age": 55, "service": 5}, {"service": 30}],
            "early_retirement": [
                {"age": 50, "service": 15, "reductions": r} for r in (before_55, BY_SERVICE)
            ],
            "deferred_start": [{"age": 55}],
        }
    return group


def _actives(folder: Path, groups: pl.DataFrame) -> pl.DataFrame:
    """Reported pay is for the year just ended, and only part of a year for those who joined in it."""
    scale = pl.read_csv(folder / "salary_scale.csv").join(groups, on="group")
    mean = (pl.col("total_increase") * pl.col("count")).sum() / pl.col("count").sum()
    scale = scale.group_by("service").agg(mean).sort("service")
    grid = pl.read_csv(folder / "actives.csv")
    middle = grid.select((pl.col("service_lo") + pl.col("service_hi").fill_null(44) + 1) / 2).to_series()
    rise = pl.Series(1 + np.interp(middle, scale["service"], scale["total_increase"]))
    grid = grid.with_columns(pl.col("avg_salary") * rise**0.5)
    # The next band along has served three years on average, against half a year.
    annualised = pl.col("avg_salary").shift(-1) / rise**2.5
    return grid.with_columns(
        avg_salary=pl.when(pl.col("service_hi") == 0).then(annualised).otherwise("avg_salary")
    )


def _in_payment(folder: Path, kind: str) -> pl.DataFrame:
    rows = pl.read_csv(folder / "retirees.csv").filter(pl.col("type") == kind)
    total = pl.col("annual_benefit_total") * INCREASE_IN_2017
    return rows.select("sex", "count", total, age_lo="age", age_hi="age")


def document(folder: Path) -> dict[str, Any]:
    """The plan, with a pension of 1 for each terminated member."""
    groups = pl.read_csv(folder / "active_groups.csv")
    terminated = pl.read_csv(folder / "terminated.csv")
    leavers = terminated.select("sex", "count", age_lo="age", age_hi="age", pension=pl.lit(1.0))
    disabled = by_sex(
        lambda sex: _mortality(folder, "total", "disabled", multiplier=1.03 if sex == "male" else 0.99)
    )
    return {
        "name": "North Carolina Teachers' and State Employees' Retirement System",
        "valuation_date": date(2016, 12, 31),
        "economy": {"discount_rate": 0.072, "salary_growth": WAGE_GROWTH},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.0182,
            "average_years": 4,
            "retirement_age": 75,
            "vesting_years": 5,
            "normal_retirement": [{"age": 65, "service": 5}, {"age": 60, "service": 25}, {"service": 30}],
            "early_retirement": [
                {"age": 60, "service": 5, "reductions": BY_AGE},
                *({"age": 50, "service": 20, "reductions": r} for r in (BY_AGE, BY_SERVICE)),
            ],
            "deferred_start": [{"age": 65}, {"age": 60, "service": 25}],
            "member_contribution": MEMBER_RATE,
            "contribution_interest": 0.04,
            "leavers": "better",
            "death": {"survivor_share": 1.0, "when_eligible_to_retire": True},
        },
        "decrements": {
            "mortality": _improved(folder, _mortality(folder, "total", "employee")),
            "disabled_mortality": _improved(folder, disabled),
            "survivor_mortality": _retired(folder, "total", (1.23, 1.23), (1.23, 1.23)),
        },
        "groups": {
            name: _group(folder, name, count / groups["count"].sum())
            for name, count in groups.select("group", "count").rows()
        },
        "members": {
            "actives": _actives(folder, groups),
            "deferreds": leavers,
            "pensioners": _in_payment(folder, "healthy_and_survivor"),
            "disabled": _in_payment(folder, "disabled"),
            "male_share": 94_164 / 305_013,
        },
        "expenses": {"share_of_pay": EXPENSES},
        "fund": {"assets": published_results(folder)["assets_market"]},
    }


def plan(folder: Path) -> popfund.Plan:
    """The actuary values terminated members at twice their contributions.

    Paying that as a deferred pension puts it into the cash flows. One row's amount is blank in the
    source, and counts as 0.
    """
    stated, terminated = document(folder), pl.read_csv(folder / "terminated.csv")
    unit_pensions, leavers = popfund.Plan(stated), stated["members"]["deferreds"]
    members = popfund.value(unit_pensions, members=True, estimate_error=False).members
    per_unit = members.filter(pl.col("status") == "deferreds")["pv_benefits"]
    pensions = 2 * terminated["accumulated_contributions_total"].fill_null(0) / per_unit
    return unit_pensions.with_changes({"members.deferreds": leavers.with_columns(pension=pensions)})


def findings(folder: Path) -> Findings:
    system, published = plan(folder), published_results(folder)
    valuation = popfund.value(system)
    entry_age = popfund.compare(system).methods["entry_age"]
    year_before = popfund.compare(system.with_changes({"economy.discount_rate": 0.0725})).methods["entry_age"]
    projection = popfund.project(system, years=100)
    members, liability = valuation.membership, entry_age["liability"]
    normal_cost = valuation.pv_benefits_members - liability
    ours = {
        "active_count": members["actives"]["count"],
        "valuation_pay": members["actives"]["annual_amount"],
        "annuitant_count": members["pensioners"]["count"] + members["disabled"]["count"],
        "terminated_count": members["deferreds"]["count"],
        "pvb_active": benefits_of(valuation, "actives"),
        "pvb_terminated": benefits_of(valuation, "deferreds"),
        "pvb_inpay": benefits_of(valuation, "pensioners") + benefits_of(valuation, "disabled"),
        "pvb_total": valuation.pv_benefits_members,
        "pv_future_pay": valuation.pv_base_members,
        "pv_future_member_normal_cost": MEMBER_RATE * valuation.pv_base_members,
        "pv_future_employer_normal_cost": normal_cost - MEMBER_RATE * valuation.pv_base_members,
        "pv_future_normal_cost": normal_cost,
        "aal_total": liability,
        "assets_actuarial": published["assets_actuarial"],
        "uaal": liability - published["assets_actuarial"],
        "employer_nc_rate": entry_age["contribution_rate"] - EXPENSES - MEMBER_RATE,
        "aal_increase_7.25_to_7.20pct_musd": (liability - year_before["liability"]) / 1e6,
    }
    cash = pl.read_csv(folder / "published_closed_group_cashflow.csv")
    series = {
        "year": cash["year"].to_list()[:40],
        "closed_group_benefits": projection.benefits_paid[:40].tolist(),
        "published": (1000.0 * cash["benefits_kusd"]).to_list()[:40],
    }
    return Findings(ours, published, ["assets_actuarial"], ["uaal"], series)


def explain(folder: Path) -> None:
    """Prints the gaps under other readings of the source, and how the payroll runs off under each."""
    system, published = plan(folder), published_results(folder)
    cash = pl.read_csv(folder / "published_closed_group_cashflow.csv")
    payroll = 1000 * cash["member_contributions_kusd"].to_numpy() / MEMBER_RATE

    def reading(decrement: str) -> dict[str, Any]:
        return {
            f"groups.{g}.decrements.{decrement}": _sampled(folder, g, f"{decrement}.csv") for g in RETIREES
        }

    readings = {
        "as valued": {},
        "retirement rates interpolated across eligibility": reading("retirement"),
        "the disabled leave with a frozen pension": reading("disability"),
        "both of those": reading("retirement") | reading("disability"),
    }
    print(f"{'':<50}{'actives':>9}{'total':>9}{'worst year':>12}{'payroll in year 20':>20}")
    for name, changes in readings.items():
        changed = system.with_changes(changes)
        valuation, projection = popfund.value(changed, estimate_error=False), popfund.project(changed)
        yearly = projection.benefits_paid[:40] / (1000 * cash["benefits_kusd"].to_numpy()[:40]) - 1
        print(
            f"{name:<50}{benefits_of(valuation, 'actives') / published['pvb_active'] - 1:>+9.1%}"
            f"{valuation.pv_benefits_members / published['pvb_total'] - 1:>+9.1%}"
            f"{max(yearly, key=abs):>+12.1%}{projection.base_rate[20] / payroll[20] - 1:>+20.1%}"
        )
