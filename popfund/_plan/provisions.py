"""The small tables of keys within [benefit]."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from popfund import _algebra as xp
from popfund._rates.schema import Rates
from popfund._readers.document import Section, key


class ShareBySex(Section):
    male: float = key("The share of men.", smooth=True, ge=0, le=1)
    female: float = key("The share of women.", smooth=True, ge=0, le=1)


def _kind_of_share(value: object) -> str:
    if isinstance(value, ShareBySex):
        return "<sexes>"
    if not isinstance(value, dict):
        return "<rates>" if isinstance(value, Rates) else "<number>"
    by_sex = value.keys() & {"male", "female"} and not any(isinstance(part, dict) for part in value.values())
    return "<sexes>" if by_sex else "<rates>"


# A share of people: a number, one for each sex, or a table by age, service or sex.
Share = Annotated[
    Annotated[float, Field(ge=0, le=1), Tag("<number>")]
    | Annotated[ShareBySex, Tag("<sexes>")]
    | Annotated[Rates, Tag("<rates>")],
    Discriminator(_kind_of_share),
]


def is_table(share: Share | None) -> bool:
    return isinstance(share, Rates)


def plain_share(share: Share, sex: int | None) -> float:
    """One that is not a table."""
    assert not isinstance(share, Rates)
    if isinstance(share, ShareBySex):
        return share.female if sex else share.male
    return share


class Rule(Section):
    """Met once every part given is met. In a list of rules, any one is enough."""

    age: float = key("The least age.", 0.0, ge=0, le=120)
    service: float = key("The least service.", 0.0, ge=0, le=100)
    points: float = key("The least sum of age and service.", 0.0, ge=0, le=200)


class ConversionBasis(Section):
    """The basis on which one benefit is exchanged for another. It prices the pension as the plan pays it."""

    discount_rate: float = key("The yearly rate of interest.", smooth=True, gt=-1, le=1)
    mortality: Rates | None = key(
        "For every life. Without it, the plan's own as at the valuation date.", None
    )


class Reduction(Section):
    rate: float = key("The share of the pension lost for each year short.", smooth=True, ge=0, le=1)
    before_age: float | None = key("Years are counted short of this age.", None, ge=0, le=120)
    before_service: float | None = key("Years are counted short of this service.", None, ge=0, le=100)

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        self.require_one("before_age", "before_service")
        return self


class EarlyRule(Rule):
    """A member who meets several rules gets the best factor among them."""

    reductions: list[Reduction] = key("Yearly reductions, which add up.", [])
    factors: Rates | None = key("A table of the share paid, by age or by age and service.", None)
    yearly_reduction: float | None = key(
        "The share lost for each year until the pension would be unreduced.", None, smooth=True, ge=0, le=1
    )
    actuarial_reduction: ConversionBasis | None = key(
        "Pay what is worth as much as waiting until the pension would be unreduced.", None
    )


class DeferredStart(Section):
    age: float = key("The age at which the pension starts.", gt=0, le=120)
    service: float = key("The service needed on leaving.", 0.0, ge=0, le=100)
    factor: float = key("The share of the accrued pension that is paid.", 1.0, smooth=True, ge=0, le=2)


class AccrualStep(Section):
    from_service: float = key("Each year of service past this earns the rate.", gt=0, le=100)
    accrual: float = key("The rate.", smooth=True, ge=0)


class ContributionStep(Section):
    from_service: float = key("Members pay the rate once they have this service.", gt=0, le=100)
    member_contribution: float = key("The rate; 0 to stop.", smooth=True, ge=0)


class EarlierService(Section):
    """Terms for service before a past date, on the same final pay. A key left out follows the plan."""

    before: date = key("The first day of the later terms.")
    accrual: float | None = key("The rate of accrual.", None, smooth=True, ge=0)
    pension_increases: float | None = key("Growth of that part in payment.", None, smooth=True, gt=-1, le=1)
    inactive_share: Share | None = key(
        "That part's share of the pensions of today's inactive members whose dates are not given.",
        None,
        smooth=True,
    )


class PriceLink(Section):
    """A yearly rate that follows prices: a share of inflation, plus a margin, within limits."""

    inflation_share: float | None = key("The share of the year's inflation.", None, smooth=True, ge=0, le=2)
    margin: float = key("Added to that share.", 0.0, smooth=True, ge=-0.3, le=0.3)
    floor: float | None = key("The least rate in a year.", None, smooth=True, ge=-0.3, le=0.3)
    cap: float | None = key("The greatest rate in a year.", None, smooth=True, ge=0, le=0.3)

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if not self.follows_prices and (self.margin or self.floor is not None or self.cap is not None):
            raise ValueError("margin, floor and cap need an inflation_share")
        if self.lowest > self.highest:
            raise ValueError(f"floor: found {self.floor:g}; allowed: at most the cap, {self.cap:g}")
        return self

    @property
    def follows_prices(self) -> bool:
        return self.inflation_share is not None

    @property
    def lowest(self) -> float:
        return -0.99 if self.floor is None else self.floor

    @property
    def highest(self) -> float:
        return math.inf if self.cap is None else self.cap

    def at(self, inflation: Any) -> Any:
        """For a number or an array, which may carry derivatives."""
        share = 0.0 if self.inflation_share is None else self.inflation_share
        rate = xp.minimum(xp.maximum(self.lowest, share * inflation + self.margin), self.highest)
        return float(rate) if isinstance(rate, float) else rate


class PayLimit(PriceLink):
    """An amount of pay that grows at a fixed rate, or with prices."""

    amount: float = key("The yearly amount at the valuation date.", smooth=True, ge=0)
    growth: float = key(
        "Its assumed yearly growth. Without it, any rule at assumed inflation.", 0.0, smooth=True, gt=-1, le=1
    )


class Increases(PriceLink):
    """How pensions in payment follow prices, and how their increases are applied."""

    delay_years: float = key("Increases start this long after the pension does.", 0.0, ge=0, le=100)
    simple: bool = key("The pension grows each year by the rate times its first amount.", False)
    compound_from_age: float | None = key("Simple increases compound from this age.", None, ge=0, le=150)
    share: Share | None = key(
        "The share of the increase that a pension gets, by age and service on leaving.", None, smooth=True
    )
    prorated_before: date | None = key(
        "The increase is prorated by the share of service before this date.", None
    )
    inactive_share: Share | None = key(
        "The share of the increase for today's inactive members whose dates or service are not given.",
        None,
        smooth=True,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.compound_from_age is not None and not self.simple:
            raise ValueError("compound_from_age needs simple = true")
        return self

    @property
    def staged(self) -> bool:
        """Whether an increase is anything but a share of the whole pension."""
        return self.simple or self.delay_years > 0


class Commutation(Section):
    share: float = key("The share of the pension given up when it starts.", smooth=True, ge=0, le=1)
    factor: float = key("The cash for each 1 a year given up.", smooth=True, ge=0, le=100)


class Exchange(Section):
    share: Share = key("The share of members who choose it.", smooth=True)
    basis: ConversionBasis = key("The basis that prices it.")


class FormInPayment(Section):
    share: Share = key("The share of pensions paid in this form.", smooth=True)
    survivor_share: float | None = key(
        "The share that continues to a beneficiary.", None, smooth=True, ge=0, le=1
    )
    certain_years: float = key("The years of guarantee still to run.", 0.0, ge=0, le=50)


class OptionalForm(FormInPayment):
    factor: float | None = key(
        "The pension as a share of the normal form's. Without it, the two are of equal value.",
        None,
        smooth=True,
        gt=0,
        le=2,
    )


class DropWindow(Section):
    """It opens when the pension is first unreduced, and closes at the later of these."""

    years: float = key("This long after it opens.", 0.0, ge=0, le=50)
    to_age: float = key("At this exact age.", 0.0, ge=0, le=110)

    @model_validator(mode="after")
    def _open(self) -> Self:
        if not self.years and not self.to_age:
            raise ValueError("give years or to_age, or the window never opens")
        return self


class Drop(Section):
    """A deferred retirement option program. On entry the pension starts, but goes into an account."""

    years: float = key("The account is paid after this long, or on earlier death.", gt=0, le=15)
    interest: float = key("Yearly interest on the account.", 0.0, smooth=True, gt=-1, le=1)
    share: Share | None = key(
        "The share of unreduced retirements that enter it. Or give `decrements.drop_entry`.",
        None,
        smooth=True,
    )
    window: DropWindow | None = key("When members may enter. Without it, whenever unreduced.", None)
    funded_to: Literal["entry", "exit"] = key(
        "With `exit`, participants' pay stays in the base that costs are spread over.", "entry"
    )


class DisabilityPension(Section):
    """Paid at once and for life. The disabled who do not qualify count as leavers."""

    age: float = key("The least age.", 0.0, ge=0, le=120)
    service: float = key("The least service.", 0.0, ge=0, le=100)
    share: float = key("The share of the accrued pension.", 1.0, smooth=True, ge=0, le=10)
    service_to_age: float | None = key(
        "Service is counted up to this age, on pay at disablement.", None, ge=0, le=120
    )
    most_projected_service: float | None = key(
        "Counting forward takes service no higher than this.", None, ge=0, le=100
    )
    minimum_share_of_pay: float | None = key(
        "The least pension, as a share of final pay.", None, smooth=True, ge=0, le=2
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.most_projected_service is not None and self.service_to_age is None:
            raise ValueError("most_projected_service needs a service_to_age")
        return self


class DutyDisability(DisabilityPension):
    share_of_cases: Share = key("The share of disabilities that are on duty.", smooth=True)


class DeathBenefits(Section):
    salary_multiple: float | None = key(
        "A lump sum in years of pay; for a flat benefit, an amount.", None, smooth=True, ge=0
    )
    refund: bool = key("Return the member's balance when nothing is paid from the pension.", True)
    survivor_share: float | None = key(
        "The share of the accrued pension paid to a spouse.", None, smooth=True, ge=0, le=2
    )
    minimum_share_of_pay: float | None = key(
        "The least pension to a spouse, as a share of final pay.", None, smooth=True, ge=0, le=2
    )
    value_of_pension: ConversionBasis | None = key(
        "Pay the value of the accrued pension in cash, on this basis.", None
    )
    service: float = key("The service needed for a spouse's pension, or for that value.", 0.0, ge=0, le=100)
    when_eligible_to_retire: bool = key(
        "Pay it only if the member could have retired, and reduce it as early retirement would.", False
    )
    from_age: float | None = key(
        "A spouse's pension waits until the member would have been this old.", None, gt=0, le=110
    )

    @property
    def pays_spouse(self) -> bool:
        return self.survivor_share is not None or self.minimum_share_of_pay is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pays_spouse and self.value_of_pension:
            raise ValueError("give a spouse's pension or value_of_pension, not both")
        if self.from_age is not None and not self.pays_spouse:
            raise ValueError("from_age needs a spouse's pension to defer")
        return self


class DeathInService(DeathBenefits):
    deferred_survivor_share: float | None = key(
        "On a deferred member's death, the share of the pension that a spouse gets at once.",
        None,
        smooth=True,
        ge=0,
        le=2,
    )


class DutyDeath(DeathBenefits):
    share_of_cases: Share = key("The share of deaths in service that are on duty.", smooth=True)


class Spouses(Section):
    """A spouse is of the other sex."""

    married_share: Share = key("The share of members who have a spouse.", 1.0, smooth=True)
    husband_older_by: int = key("The difference in age, in whole years.", 0, ge=-20, le=20)
    survivor_share: float | None = key(
        "The share of a pension in payment that continues to the spouse.", None, smooth=True, ge=0, le=1
    )
