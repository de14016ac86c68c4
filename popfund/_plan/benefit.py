"""The plan file's [benefit] section."""

from typing import Literal, Self

from pydantic import model_validator

from popfund._rates.schema import Payments, Rates
from popfund._readers.document import Section, key


class Rule(Section):
    """Met once every part given is met. In a list of rules, any one is enough."""

    age: float = key("The least age.", 0.0, ge=0, le=120)
    service: float = key("The least service.", 0.0, ge=0, le=100)
    points: float = key("The least sum of age and service.", 0.0, ge=0, le=200)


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


class DeferredStart(Section):
    age: float = key("The age at which the pension starts.", gt=0, le=120)
    service: float = key("The service needed on leaving.", 0.0, ge=0, le=100)
    factor: float = key("The share of the accrued pension that is paid.", 1.0, smooth=True, ge=0, le=2)


class DisabilityPension(Section):
    """Paid at once and for life. The disabled who do not qualify count as leavers."""

    age: float = key("The least age.", 0.0, ge=0, le=120)
    service: float = key("The least service.", 0.0, ge=0, le=100)
    share: float = key("The share of the accrued pension.", 1.0, smooth=True, ge=0, le=10)


class DeathInService(Section):
    salary_multiple: float | None = key(
        "A lump sum in years of pay; for a flat benefit, an amount.", None, smooth=True, ge=0
    )
    refund: bool = key("Return the member's balance when no survivor's pension is due.", True)
    survivor_share: float | None = key(
        "The share of the accrued pension paid to a spouse.", None, smooth=True, ge=0, le=2
    )
    service: float = key("The service needed for that pension.", 0.0, ge=0, le=100)
    when_eligible_to_retire: bool = key(
        "Pay it only if the member could have retired, and reduce it as early retirement would.", False
    )


class Spouses(Section):
    """A spouse is of the other sex."""

    married_share: float = key("The share of members who have a spouse.", 1.0, smooth=True, ge=0, le=1)
    husband_older_by: int = key("The difference in age, in whole years.", 0, ge=-20, le=20)
    survivor_share: float | None = key(
        "The share of a pension in payment that continues to the spouse.", None, smooth=True, ge=0, le=1
    )


class Benefit(Section):
    formula: Literal["flat", "final_salary", "career_average"] = key(
        "A year of service earns `accrual`, times final pay or that year's pay unless flat."
    )
    accrual: float = key("The yearly pension earned by a year of service.", smooth=True, ge=0)
    retirement_age: float = key(
        "The age at which everyone still in service retires, unreduced.", gt=0, le=110
    )
    vesting_years: float = key(
        "Service needed for a deferred pension. Retirement always vests.", 0.0, ge=0, le=100
    )
    average_years: int = key("Final pay is the average over this many years.", 0, ge=0, le=50)
    cap: float | None = key(
        "The largest pension, as a share of final pay; for a flat benefit, an amount.",
        None,
        smooth=True,
        gt=0,
    )
    payments: Payments = key("How pensions are paid.", "continuous")
    normal_retirement: list[Rule] = key(
        "Rules for an unreduced pension. With no rules of either kind, vested members may retire "
        "from the first age that has a retirement rate, and withdrawal carries on.",
        [],
    )
    early_retirement: list[EarlyRule] = key("Rules for a reduced pension.", [])
    withdrawal_when_eligible: bool = key("Keep applying withdrawal to members who may retire.", False)
    deferred_start: list[DeferredStart] = key(
        "Leavers take the earliest start that their service allows, and today's deferreds the latest. "
        "Without it, `retirement_age`.",
        [],
        max_length=8,
    )
    member_contribution: float | None = key(
        "The share of pay that members pay in; for a flat benefit, an amount a year.", None, smooth=True, ge=0
    )
    contribution_interest: float = key(
        "Yearly interest on members' balances.", 0.0, smooth=True, gt=-1, le=20
    )
    leavers: Literal["deferred", "refund", "better"] = key(
        "What vested leavers take; `better` is whichever is worth more. Others get a refund.", "deferred"
    )
    disability: DisabilityPension | None = key("A pension on disability.", None)
    death: DeathInService = key("Benefits on death in service.", DeathInService.model_construct())
    spouses: Spouses = key("Spouses, and their pension after retirement.", Spouses.model_construct())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.average_years and self.formula != "final_salary":
            raise ValueError("average_years applies only to the final_salary formula")
        if self.cap is not None and self.formula == "career_average":
            raise ValueError("cap does not apply to the career_average formula")
        if self.leavers != "deferred" and self.member_contribution is None:
            raise ValueError(f"leavers = {self.leavers!r} needs a member_contribution to refund")
        services = [start.service for start in self.deferred_starts]
        if services != sorted(services):
            raise ValueError("deferred_start: an earlier age must need at least as much service")
        if services[0] > self.vesting_years:
            raise ValueError("deferred_start: the latest age must be open to every vested leaver")
        return self

    @property
    def deferred_starts(self) -> list[DeferredStart]:
        """The latest first."""
        starts = sorted(self.deferred_start, key=lambda start: -start.age)
        return starts or [DeferredStart.model_construct(age=self.retirement_age)]

    @property
    def has_retirement_rules(self) -> bool:
        return bool(self.normal_retirement or self.early_retirement)

    @property
    def has_survivors(self) -> bool:
        return self.death.survivor_share is not None or self.spouses.survivor_share is not None
