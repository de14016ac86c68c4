"""The plan file's [benefit] section."""

from datetime import date
from typing import Literal, Self

from pydantic import model_validator

from popfund._plan.provisions import (
    AccrualStep,
    Commutation,
    ContributionStep,
    ConversionBasis,
    DeathBenefits,
    DeathInService,
    DeferredStart,
    DisabilityPension,
    Drop,
    DutyDeath,
    DutyDisability,
    EarlierService,
    EarlyRule,
    Exchange,
    FormInPayment,
    Increases,
    OptionalForm,
    PayLimit,
    PriceLink,
    Rule,
    Share,
    ShareBySex,
    Spouses,
    is_table,
    plain_share,
)
from popfund._rates.schema import Payments, Rates
from popfund._readers.document import Section, key
from popfund._readers.sections import kinds_by_key

_ON_FINAL_PAY = ("average_years", "final_pay_load", "cap", "accrual_steps", "earlier_service", "service_load")
# formula -> the keys that have no meaning under it
NOT_UNDER = {
    "final_salary": ("interest_credit",),
    "flat": ("interest_credit", "average_years", "final_pay_load", "pay_cap", "pay_offset"),
    "career_average": ("interest_credit", *_ON_FINAL_PAY),
    "cash_balance": (
        *_ON_FINAL_PAY,
        "minimum_per_year",
        "factors",
        "immediate_pension",
        "balance_as_cash",
        "drop",
    ),
}


class Benefit(Section):
    formula: Literal["flat", "final_salary", "career_average", "cash_balance"] = key(
        "A year of service earns `accrual`, times final pay or that year's pay unless flat. "
        "A plan with nobody in service needs no formula."
    )
    accrual: float = key(
        "The yearly pension earned by a year of service; for a cash balance, the share of pay credited.",
        smooth=True,
        ge=0,
    )
    accrual_steps: list[AccrualStep] = key("Rates for longer service.", [])
    earlier_service: list[EarlierService] = key("Terms for service before past dates.", [], max_length=8)
    entry_age_terms: Literal["member", "ultimate"] = key(
        "Entry age's normal cost is on each member's own benefit, or on the terms for new service alone.",
        "member",
    )
    interest_credit: float | None = key("Yearly interest on a cash balance.", None, smooth=True, gt=-1, le=1)
    retirement_age: float = key(
        "The age at which everyone still in service retires, unreduced.", gt=0, le=110
    )
    vesting_years: float = key(
        "Service needed for a deferred pension. Retirement always vests.", 0.0, ge=0, le=100
    )
    average_years: int = key("Final pay is the average over this many years.", 0, ge=0, le=50)
    pay_cap: PayLimit | None = key("The most pay that counts.", None)
    pay_offset: PayLimit | None = key("Only pay above this counts, after any cap.", None)
    cap: float | None = key(
        "The largest pension, as a share of final pay; for a flat benefit, an amount.",
        None,
        smooth=True,
        gt=0,
    )
    minimum_per_year: float | None = key(
        "The least pension for each year of service, in fixed money.", None, smooth=True, ge=0
    )
    service_load: float | None = key(
        "Years added to service on retirement, as for unused leave.", None, smooth=True, ge=0, le=10
    )
    final_pay_load: float | None = key(
        "The share added to final pay on retirement.", None, smooth=True, ge=0, le=1
    )
    factors: Rates | None = key("Multiplies the pension on retirement, by age or by age and service.", None)
    normal_retirement: list[Rule] = key(
        "Rules for an unreduced pension. With no rules of either kind, vested members may retire "
        "from the first age that has a retirement rate, and withdrawal carries on.",
        [],
    )
    early_retirement: list[EarlyRule] = key("Rules for a reduced pension.", [])
    withdrawal_when_eligible: bool = key("Keep applying withdrawal to members who may retire.", False)
    payments: Payments = key("How pensions are paid.", "continuous")
    increases: Increases = key("When and how pensions increase.", Increases.model_construct())
    deferred_revaluation: PriceLink | None = key("How deferred pensions follow prices.", None)
    career_revaluation: PriceLink | None = key("How a career average pension follows them in service.", None)
    certain_years: float = key(
        "A new retirement or deferred pension is paid for at least this long.", 0.0, ge=0, le=50
    )
    commutation: Commutation | None = key("Cash in place of part of such a pension.", None)
    balance_as_cash: Exchange | None = key(
        "Retiring members and vested leavers take their balance in cash, for a smaller pension.", None
    )
    drop: Drop | None = key("A deferred retirement option program.", None)
    forms: list[OptionalForm] = key("Forms that new pensioners choose. The rest take the normal form.", [])
    pensioner_forms: list[FormInPayment] = key(
        "Forms of today's pensioners, where the file gives none. The rest follow `spouses`.", []
    )
    deferred_start: list[DeferredStart] = key(
        "Leavers take the earliest start that their service allows, and today's deferreds the latest. "
        "Without it, `retirement_age`.",
        [],
        max_length=8,
    )
    member_contribution: float | None = key(
        "The share of pay that members pay in; for a flat benefit, an amount a year.", None, smooth=True, ge=0
    )
    contribution_steps: list[ContributionStep] = key("Members' rates for longer service.", [])
    contribution_interest: float = key(
        "Yearly interest on members' balances.", 0.0, smooth=True, gt=-1, le=20
    )
    leavers: Literal["deferred", "refund", "better"] = key(
        "What vested leavers take; `better` is whichever is worth more. Others get a refund.", "deferred"
    )
    refund_share: Share | None = key(
        "The share of vested leavers who take a refund. The rest follow `leavers`.", None, smooth=True
    )
    immediate_pension: Exchange | None = key(
        "Leavers start a reduced pension at once, in place of a deferred one.", None
    )
    disability: DisabilityPension | None = key("A pension on disability.", None)
    duty_disability: DutyDisability | None = key("Its place is taken by this on duty.", None)
    death: DeathInService = key("Benefits on death in service.", DeathInService.model_construct())
    duty_death: DutyDeath | None = key("Their place is taken by these on duty.", None)
    spouses: Spouses = key("Spouses, and their pension after retirement.", Spouses.model_construct())

    @model_validator(mode="after")
    def _fits_the_formula(self) -> Self:
        for name in NOT_UNDER[self.formula]:
            if getattr(self, name):
                raise ValueError(f"{name} does not apply to the {self.formula} formula")
        if self.formula == "cash_balance":
            if self.interest_credit is None:
                raise ValueError("the cash_balance formula needs an interest_credit")
            pensions = self.disabilities or any(d.pays_spouse or d.value_of_pension for d in self.deaths)
            if pensions or self.leavers != "deferred" or self.refund_share:
                raise ValueError(
                    "a cash balance is paid in cash on every exit, so disability and spouses' pensions, "
                    "`leavers` and `refund_share` do not apply to it"
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.member_contribution is None:
            if self.leavers != "deferred":
                raise ValueError(f"leavers = {self.leavers!r} needs a member_contribution to refund")
            if self.refund_share or self.balance_as_cash:
                raise ValueError("refund_share and balance_as_cash need a member_contribution to pay out")
            if self.contribution_steps:
                raise ValueError("contribution_steps needs a member_contribution for the first years")
        services = [start.service for start in self.deferred_starts]
        if services != sorted(services):
            raise ValueError("deferred_start: an earlier age must need at least as much service")
        if services[0] > self.vesting_years:
            raise ValueError("deferred_start: the latest age must be open to every vested leaver")
        for name in ("accrual_steps", "contribution_steps"):
            steps = [step.from_service for step in getattr(self, name)]
            if steps != sorted(set(steps)):
                raise ValueError(f"{name}: from_service must rise; found {steps}")
        if len({terms.before for terms in self.earlier_service}) < len(self.earlier_service):
            raise ValueError("earlier_service: give each date once")
        for name in ("forms", "pensioner_forms"):
            plain = [form.share for form in getattr(self, name) if not is_table(form.share)]
            if (total := max(sum(plain_share(share, sex) for share in plain) for sex in (0, 1))) > 1 + 1e-9:
                raise ValueError(f"{name}: the shares sum to {total:g}; allowed: at most 1")
        return self

    @property
    def deferred_starts(self) -> list[DeferredStart]:
        """The latest first."""
        starts = sorted(self.deferred_start, key=lambda start: -start.age)
        return starts or [DeferredStart.model_construct(age=self.retirement_age)]

    @property
    def disabilities(self) -> list[DisabilityPension]:
        return [cover for cover in (self.disability, self.duty_disability) if cover]

    @property
    def deaths(self) -> list[DeathBenefits]:
        return [cover for cover in (self.death, self.duty_death) if cover]

    @property
    def conversion_bases(self) -> dict[str, ConversionBasis]:
        """By key."""
        return self.values_of_kind(ConversionBasis)

    @property
    def shares(self) -> dict[str, Share]:
        """Every share of people that is given, by key."""
        return self.values_of_kind(ShareBySex)

    @property
    def pay_limits(self) -> dict[str, PayLimit]:
        """By key."""
        return {name: limit for name in PAY_LIMITS if (limit := getattr(self, name))}

    @property
    def dates(self) -> list[date]:
        """Those at which the terms for service changed."""
        prorated = [self.increases.prorated_before] if self.increases.prorated_before else []
        return [*(terms.before for terms in self.earlier_service), *prorated]

    @property
    def has_retirement_rules(self) -> bool:
        return bool(self.normal_retirement or self.early_retirement)

    @property
    def has_reversions(self) -> bool:
        """Whether any pension in payment continues to a survivor."""
        forms = [self.spouses, *self.forms, *self.pensioner_forms]
        return any(form.survivor_share is not None for form in forms)  # type: ignore[attr-defined]

    @property
    def has_survivors(self) -> bool:
        on_death = self.death.deferred_survivor_share is not None or any(d.pays_spouse for d in self.deaths)
        return on_death or self.has_reversions


PAY_LIMITS = tuple(name for name, kinds in kinds_by_key(Benefit).items() if PayLimit in kinds)
