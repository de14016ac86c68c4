"""The retiree file."""

from datetime import date
from typing import Literal, Self

from pydantic import field_validator, model_validator

from popfund import _limits as limits
from popfund._errors import nearest
from popfund._rates.schema import Payments, Rates
from popfund._readers.cells.text import SEXES, plain
from popfund._readers.document import DataFile, Section, key


class Person(Section):
    age: float | None = key("Exact age at commencement.", None, ge=0, le=limits.AGE)
    birth_date: date | None = key("In place of the age.", None)
    sex: str | None = key("M or F. Needed when mortality differs by sex.", None)

    @field_validator("sex")
    @classmethod
    def _known_sex(cls, sex: str) -> str:
        if plain(sex) not in SEXES:
            raise ValueError(f"found {sex!r}; allowed: M, F, male or female")
        return sex

    @model_validator(mode="after")
    def _one_age(self) -> Self:
        self.require_one("age", "birth_date")
        return self


class AnnuityBasis(Section):
    discount_rate: float | None = key("A flat yearly rate.", None, gt=-0.5, le=20)
    segment_rates: list[float] | None = key(
        "Three rates, for payments in years 0 to 5, 5 to 20, and later.", None, min_length=3, max_length=3
    )
    rate_series: DataFile | None = key("A file with a `month` and a `rate` column.", None)
    lookback_months: int = key(
        "Take the series' rate from this long before commencement, or its latest if that month has not come.",
        1,
        ge=0,
        le=24,
    )
    payments: Payments = key("How annuities are paid; not continuously.", "monthly_in_advance")
    monthly_rule: Literal["11/24", "exact"] = key(
        "Value monthly payments by the 11/24 rule or by exact sums.", "11/24"
    )
    within_year: Literal["uniform_deaths", "constant_force"] = key(
        "Survival between birthdays.", "uniform_deaths"
    )
    mortality: Rates = key("Mortality of both lives.")
    mortality_before_start: bool = key("Allow for death before a deferred annuity starts.", True)
    limiting_age: int = key("Nobody lives past this birthday's year.", 120, ge=60, le=limits.AGE)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_one("discount_rate", "segment_rates", "rate_series")
        if self.payments == "continuous":
            raise ValueError("payments: options are valued on monthly or annual payments")
        if any(not -0.5 < rate <= 20 for rate in self.segment_rates or []):
            raise ValueError(f"segment_rates: found {self.segment_rates}; allowed: yearly rates such as 0.05")
        return self


class Form(Section):
    """Leave out the amount to have it worked out by actuarial equivalence."""

    name: str = key("The form's name.", min_length=1)
    monthly: float | None = key("The monthly amount.", None, gt=0)
    lump_sum: float | bool = key("A single sum at commencement: its amount, or `true` to work it out.", False)
    greater_of_bases: bool = key(
        "A lump sum is the greater of those on `lump_sum_basis` and `plan_basis`.", False
    )
    survivor: float = key("The share that continues to the beneficiary.", 0.0, ge=0, le=1)
    certain_years: float = key("Years paid whoever lives.", 0.0, ge=0, le=60)
    start_age: float | None = key(
        "The participant's age at which a deferred annuity starts.", None, ge=0, le=limits.AGE
    )
    deferred_years: float | None = key("The same, as a wait.", None, ge=0, le=100)
    equivalent_to: str | None = key(
        "The form that a missing amount comes from. Without it, `normal_form`.", None
    )
    subsidy: float = key("The share of the reduction from that form which the plan waives.", 0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        annuity_keys = self.model_fields_set - {"name", "lump_sum", "equivalent_to", "greater_of_bases"}
        if self.greater_of_bases and self.lump_sum is not True:
            raise ValueError("greater_of_bases needs lump_sum = true")
        if self.lump_sum is not False and (annuity_keys or self.lump_sum <= 0):
            raise ValueError(
                "a lump sum is an amount above 0, or true, "
                f"and takes no {', '.join(sorted(annuity_keys)) or 'other'}"
            )
        if self.start_age is not None and self.deferred_years is not None:
            raise ValueError("give start_age or deferred_years, not both")
        if self.amount is not None and (self.equivalent_to or self.subsidy):
            raise ValueError("equivalent_to and subsidy apply only where the amount is left out")
        return self

    @property
    def is_lump_sum(self) -> bool:
        return self.lump_sum is not False

    @property
    def amount(self) -> float | None:
        return self.monthly if isinstance(self.lump_sum, bool) else self.lump_sum


class RetireeFile(Section):
    """One retiree's forms of payment, or those of a whole file of retirees."""

    format: Literal[1] = key("The version of the file format.")
    name: str = key("A title, for output.", "Retirement options")
    commencement_date: date | None = key(
        "When benefits start. Needed for dates of birth and generational mortality.", None
    )
    retirement_date: date | None = key(
        "In its place: benefits start on the first of this month up to the 15th, "
        "and of the next month after it.",
        None,
    )
    participant: Person | None = key("The retiree.", None)
    beneficiary: Person | None = key("The person who would get a survivor's share.", None)
    retirees: DataFile | None = key(
        "A file of many retirees, in place of `participant` and `beneficiary`.", None
    )
    forms: list[Form] = key("The forms of payment.", min_length=1, max_length=100)
    reference: str = key("The form that the others are measured against.")
    unmarried_reference: str | None = key(
        "The reference for retirees in the file who have no beneficiary. They are offered no survivor forms.",
        None,
    )
    normal_form: str | None = key("The form that missing amounts come from. Without it, the first.", None)
    band: list[float] = key(
        "Relative values that count as approximately equal, ends included.",
        [0.95, 1.05],
        min_length=2,
        max_length=2,
    )
    band_decimals: int | None = key(
        "Round the percentage to this many places before testing the band. Without it, no rounding.",
        None,
        ge=0,
        le=6,
    )
    basis: AnnuityBasis = key("The basis for disclosure.")
    plan_basis: AnnuityBasis | None = key(
        "The plan's own basis, for missing amounts. Without it, `basis`.", None
    )
    lump_sum_basis: AnnuityBasis | None = key(
        "The basis on which lump sums are worked out and compared. Without it, `plan_basis` and `basis`.",
        None,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_one("participant", "retirees")
        if self.commencement_date and self.retirement_date:
            raise ValueError("give commencement_date or retirement_date, not both")
        if self.retirees and self.beneficiary:
            raise ValueError("beneficiary: with a file of retirees, beneficiaries come from its columns")
        if any(form.greater_of_bases for form in self.forms) and not (
            self.lump_sum_basis and self.plan_basis
        ):
            raise ValueError("greater_of_bases needs both a lump_sum_basis and a plan_basis")
        names = [form.name for form in self.forms]
        if len(set(names)) < len(names):
            raise ValueError(f"forms: each needs its own name; found {names}")
        mentions = {name: getattr(self, name) for name in ("reference", "unmarried_reference", "normal_form")}
        mentions |= {
            f"forms.{index}.equivalent_to": form.equivalent_to for index, form in enumerate(self.forms)
        }
        for where, name in mentions.items():
            if name is not None and name not in names:
                raise ValueError(f"{where}: there is no form {name!r}; {nearest(name, names)}")
        if self.unmarried_reference and self.form(self.unmarried_reference).survivor:
            raise ValueError("unmarried_reference: a survivor form cannot be the reference for the unmarried")
        if not 0 < self.band[0] <= 1 <= self.band[1] <= 2:
            raise ValueError(
                f"band: found {self.band}; allowed: shares either side of 1, such as [0.95, 1.05]"
            )
        return self

    def form(self, name: str) -> Form:
        return next(form for form in self.forms if form.name == name)

    @property
    def normal(self) -> Form:
        return self.form(self.normal_form) if self.normal_form else self.forms[0]

    def bases(self) -> dict[str, AnnuityBasis]:
        return {name: value for name, value in self if isinstance(value, AnnuityBasis)}
