"""The result of `measures`."""

from typing import Any

from popfund._display.charts import Chart
from popfund._display.listing import Listing, figures, table
from popfund._display.styles import CENTS, PERCENT, SHARE, TEXT, WHOLE, YEARS, label, money, signed
from popfund._results.result import METHODS, PlanResult

SHOCKS = {
    "discount_rate": "Discount rate, by half a point",
    "salary_growth": "Pay rises, by half a point",
    "pension_increases": "Pension increases, by half a point",
    "mortality": "Rates of mortality, by a tenth",
}


class Measures(PlanResult):
    """A measure that the plan does not ask for is None."""

    gasb67: dict[str, Any] | None
    low_default_risk: dict[str, Any] | None
    ias19: dict[str, Any] | None

    def _columns(self) -> dict[str, Any]:
        numbers: dict[str, float] = {}
        for name in ("gasb67", "low_default_risk", "ias19"):
            numbers |= _numbers(getattr(self, name), name)
        return {"measure": list(numbers), "value": list(numbers.values())}

    def _listings(self) -> list[Listing]:
        listings = []
        if self.gasb67:
            listings += _gasb67(self.gasb67)
        if self.low_default_risk:
            listings += _low_default_risk(self.low_default_risk)
        if self.ias19:
            listings += _ias19(self.ias19)
        return listings

    def _charts(self) -> list[Chart]:
        if self.gasb67 is None:
            return []
        years = self.gasb67["projection"]
        title = "The fund for today's members (GASB 67)"
        style = money(years["fund"].max())
        # Once the fund is safe for good, its compounding would hide the years that matter.
        shown = slice(50 if years["fund"][-1] > years["fund"][:50].max() else None)
        series = {"Fund at the start": years["fund"][shown], "Benefits": years["benefits"][shown]}
        return [Chart(title, "Year", "Amount", years["year"][shown], series, style)]


def _numbers(node: object, path: str) -> dict[str, float]:
    """Each single number in nested mappings, by its dotted path."""
    if not isinstance(node, dict):
        return {path: float(node)} if isinstance(node, int | float) else {}
    numbers: dict[str, float] = {}
    for name, part in node.items():
        numbers |= _numbers(part, f"{path}.{name}")
    return numbers


def _gasb67(measure: dict[str, Any]) -> list[Listing]:
    style = money(measure["total_pension_liability"])
    years = measure["projection"]
    rows = [
        ("Expected return", measure["expected_return"], PERCENT, ""),
        ("Municipal bond rate", measure["bond_rate"], PERCENT, ""),
        ("Year in which the fund runs out", measure["depletion_year"] or "never", WHOLE, ""),
        ("  and in which it recovers", measure["recovery_year"], WHOLE, ""),
        ("Single discount rate", measure["single_discount_rate"], PERCENT, ""),
        ("Total pension liability (entry age)", measure["total_pension_liability"], style, ""),
        ("Fiduciary net position", measure["fiduciary_net_position"], style, ""),
        ("Net pension liability", measure["net_pension_liability"], style, ""),
        ("  at one point lower", measure["net_pension_liability_one_point_lower"], style, ""),
        ("  at one point higher", measure["net_pension_liability_one_point_higher"], style, ""),
    ]
    headers = {label(name): WHOLE if name == "year" else style for name in years}
    note = (
        "The fund is at the start of the year. Flows are their equivalents at mid-year. --json has "
        "every year."
    )
    shown = (years["year"] <= 5) | (years["year"] % 5 == 0) | (years["year"] == measure["depletion_year"])
    sample = zip(*(column[shown] for column in years.values()), strict=True)
    projection = table("The fund for today's members", headers, sample, [note], "years")
    return [figures("GASB 67", rows), projection]


def _low_default_risk(measure: dict[str, Any]) -> list[Listing]:
    style = money(measure["liability"])
    ratios = measure["maturity"]
    rows = [
        ("Liability at the low-risk rate", measure["liability"], style, ""),
        ("Liability at the funding rate", measure["funding_liability"], style, ""),
        ("Difference", measure["liability"] - measure["funding_liability"], style, ""),
        ("Funded ratio at the low-risk rate", measure["funded_ratio"], SHARE, ""),
    ]
    maturity = [
        ("Assets over payroll", ratios["assets_to_payroll"], CENTS, ""),
        ("Liability over payroll", ratios["liability_to_payroll"], CENTS, ""),
        ("Liability for pensions in payment", ratios["share_in_payment"], SHARE, "of the whole"),
        ("Actives for each annuitant", ratios["actives_per_annuitant"], CENTS, ""),
        ("Net cash flow", ratios["net_cash_flow_to_assets"], SHARE, "of assets"),
        ("Duration of the liability", ratios["duration"], YEARS, "years"),
    ]
    note = f"Both are on the {METHODS[measure['method']].lower()} method."
    listings = [figures("Low-default-risk obligation (ASOP 4)", rows, [note])]
    return listings + ([figures("Maturity (ASOP 51)", maturity)] if any(ratios.values()) else [])


def _ias19(measure: dict[str, Any]) -> list[Listing]:
    style = money(measure["obligation"])
    rows = [
        ("Defined benefit obligation", measure["obligation"], style, ""),
        ("Assets", measure["assets"], style, ""),
        ("Net liability", measure["net_liability"], style, ""),
        ("Service cost for the coming year", measure["service_cost"], style, "valued at its start"),
        ("  met by members", measure["member_contributions"] or None, style, ""),
        ("Net interest", measure["net_interest"], style, ""),
        ("  at the single rate of", measure["single_discount_rate"], PERCENT, ""),
        ("  allowing for payments in of", measure["paid_in"], style, "at mid-year"),
        ("Duration", measure["duration"], YEARS, "years"),
    ]
    moved = measure["sensitivities"].items()
    changes = [(SHOCKS[name], change["up"], change["down"]) for name, change in moved if change["up"]]
    headers = {"Assumption": TEXT, "Higher": signed(style), "Lower": signed(style)}
    return [figures("IAS 19", rows), table("Changes in the obligation", headers, changes)]
