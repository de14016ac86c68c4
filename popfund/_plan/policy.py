"""The plan file's [policy] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from popfund._readers.document import DataFile, Section, key

CostMethod = Literal[
    "unit_credit",
    "traditional_unit_credit",
    "entry_age",
    "entry_age_level_amount",
    "attained_age",
    "aggregate",
    "cash_flow",
]
Period = Annotated[int, Field(ge=1, le=100)]


class Layer(Section):
    balance: float = key("What is still owed at the valuation date; negative for a gain.")
    years: Period = key("The number of payments left.")


class Policy(Section):
    """How contributions follow the fund. `popfund simulate` runs it."""

    method: CostMethod = key("The cost method.", "entry_age")
    expected_return: float | None = key(
        "The mean yearly return. Without it, the discount rate.", None, gt=-1, le=20
    )
    volatility: float | None = key("The standard deviation of a year's return.", None, ge=0, le=20)
    distribution: Literal["lognormal", "normal"] = key("The distribution of 1 + return.", "lognormal")
    returns: DataFile | None = key("Paths of returns to use in place of random ones.", None)
    averaging_years: Period | None = key(
        "Arithmetic smoothing of assets. Without it or `weight`, none.", None
    )
    weight: float | None = key(
        "Exponential smoothing: the share of a loss deferred each year.", None, ge=0, lt=1
    )
    corridor: float | None = key(
        "Keep the actuarial value within this share of market value.", None, ge=0, le=1
    )
    deferred_losses: list[float] = key(
        "Past asset losses still to be recognised in each coming year, in today's money.", []
    )
    amortization: Literal["layers", "spread"] = key(
        "Pay off each loss over its own period, or spread the whole deficit afresh each year.", "layers"
    )
    amortization_years: Period = key("The period for each year's loss.", 15)
    initial_years: Period | None = key("The period for today's deficit. Without it, the same.", None)
    amortization_growth: float | None = key(
        "Yearly growth of payments: 0 for a level amount, payroll growth for a level share of pay.",
        None,
        gt=-1,
        le=1,
    )
    level: Literal["amount", "share_of_pay", "projected_payroll"] = key(
        "`share_of_pay` grows payments with `salary_growth`, unless `amortization_growth` is given. "
        "`projected_payroll` makes them a level share of the payroll as projected.",
        "amount",
    )
    layers: list[Layer] = key("Existing layers. The rest of today's deficit makes a new one.", [])
    statutory_rate: float | None = key(
        "A fixed total contribution rate, in place of amortization.", None, ge=0
    )
    floor: float | None = key("The least total contribution rate.", None)
    funded_ratio_threshold: float = key("Report the chance of falling below this funded ratio.", 0.6, ge=0)
    rise_threshold: float | None = key(
        "Report the chance that the employer's rate rises this much. Without it, 0.1 of pay.", None, gt=0
    )
    rise_years: Period = key("The span of years within which such a rise counts.", 5)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.averaging_years is not None and self.weight is not None:
            raise ValueError("give averaging_years or weight, not both")
        if self.level == "projected_payroll" and self.amortization_growth is not None:
            raise ValueError('amortization_growth does not apply to level = "projected_payroll"')
        if self.amortization == "spread" and (self.layers or self.initial_years):
            raise ValueError('layers and initial_years apply only to amortization = "layers"')
        if len(self.deferred_losses) > 100:
            raise ValueError("deferred_losses: at most 100 years")
        return self

    @property
    def longest_period(self) -> int:
        return max(self.amortization_years, self.initial_years or 0, *(layer.years for layer in self.layers))
