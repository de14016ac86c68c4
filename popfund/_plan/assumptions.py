"""The plan file's [economy], [decrements] and [timing] sections."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from popfund import _limits as limits
from popfund._rates.discount import SEGMENT_STARTS
from popfund._rates.schema import Rates
from popfund._readers.document import Section, key
from popfund._readers.settings import OrFile

IN_SERVICE = {
    "withdrawal": "withdrawal",
    "disability": "decrement",
    "retirement": "retirement",
    "early_retirement": "retirement",
    "retirement_after_window": "retirement",
    "drop_entry": "retirement",
}  # decrement -> the role that its table must fit


def yearly_rate(description: str, default: float | None = 0.0) -> Any:
    # The upper bound lets 7 for 7% through, so that it gets a warning that names the slip.
    return key(description, default, smooth=True, gt=-1, le=20)


class SpotRate(Section):
    term: float = key("Years from the valuation date.", gt=0, le=200)
    rate: float = key("The yearly spot rate for that term.", smooth=True, gt=-1, le=20)


class Interest(Section):
    """One of these. Rates are yearly and effective."""

    discount_rate: float | None = yearly_rate("The yearly rate of interest.", None)
    force_of_interest: float | None = key("The same, as a force.", None, smooth=True, ge=-1, le=3)
    discount_curve: Annotated[list[SpotRate], OrFile] | None = key(
        "Spot rates, or a file of them. Forward rates are level between terms, and the last spot rate "
        "carries on.",
        None,
        min_length=1,
    )
    segment_rates: list[Annotated[float, Field(gt=-1, le=20)]] | None = key(
        "Spot rates for payments due within 5 years, from 5 to 20, and later.",
        None,
        min_length=3,
        max_length=3,
    )

    @model_validator(mode="after")
    def _one_interest(self) -> Self:
        self.require_one("discount_rate", "force_of_interest", "discount_curve", "segment_rates")
        terms = [spot.term for spot in self.discount_curve or []]
        if terms != sorted(set(terms)):
            raise ValueError(f"discount_curve: terms must rise; found {terms}")
        return self

    @property
    def last_term(self) -> int:
        """The year from which the force of interest stays level."""
        if self.segment_rates:
            return SEGMENT_STARTS[-1]
        return math.ceil(self.discount_curve[-1].term) if self.discount_curve else 0


class Economy(Interest):
    """Rates are yearly and effective, and are applied continuously."""

    extra_force_of_interest: float = key(
        "Added to the force of interest at every term.", 0.0, smooth=True, ge=-1, le=1
    )
    inflation: float | None = key(
        "The assumed rise in prices, for rules that follow them.", None, smooth=True, gt=-1, le=1
    )
    salary_growth: float = yearly_rate("General growth of pay, for members and for entrants' starting pay.")
    merit: Rates | None = key(
        "Further growth by age or service: a `rate` column of rises, or a `scale` of levels.", None
    )
    total_pay_rises: Rates | None = key(
        "Whole rises by age or service, in place of `merit`. `salary_growth` then moves only entrants' pay.",
        None,
    )
    pension_increases: float = yearly_rate(
        "Growth of pensions in payment. Without it, any rule in `benefit.increases` at assumed inflation."
    )
    deferred_revaluation: float = yearly_rate("Growth of deferred pensions until they start.")
    career_revaluation: float = yearly_rate("Growth of a career average pension during service.")

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        if self.merit and self.total_pay_rises:
            raise ValueError("give merit or total_pay_rises, not both")
        return self


class RetirementShare(Section):
    age: float = key("An exact age.", gt=0, le=110)
    share: float = key("The share of eligible members who retire on reaching it.", smooth=True, ge=0, le=1)


class Decrements(Section):
    mortality: Rates = key("Mortality of actives and deferreds.")
    deferred_mortality: Rates | None = key("Without it, `mortality`.", None)
    pensioner_mortality: Rates | None = key("Without it, `mortality`.", None)
    disabled_mortality: Rates | None = key("Without it, that of pensioners.", None)
    survivor_mortality: Rates | None = key("Without it, that of pensioners.", None)
    withdrawal: Rates | None = key("By age, service, entry age or years to normal retirement.", None)
    disability: Rates | None = key("By age or service.", None)
    retirement: Rates | None = key(
        "Applies to members who are eligible. It is 0 before the table begins.", None
    )
    early_retirement: Rates | None = key("Replaces `retirement` while the pension would be reduced.", None)
    drop_entry: Rates | None = key("Entry to the DROP, beside `retirement`, for those who may enter.", None)
    retirement_after_window: Rates | None = key(
        "Replaces `retirement` once the DROP's window has closed.", None
    )
    retirement_shares: list[RetirementShare] = key("Retirements at exact ages.", [])
    retirement_at_eligibility: float | None = key(
        "The share who retire on first meeting a rule for an unreduced pension.",
        None,
        smooth=True,
        ge=0,
        le=1,
    )
    dependent: bool = key("The rates in service are dependent (multiple-decrement) rates.", False)
    limiting_age: float | None = key(
        "Nobody lives past this age. Without it, 120.", None, gt=0, le=limits.AGE
    )

    @property
    def last_age(self) -> float:
        return 120.0 if self.limiting_age is None else self.limiting_age

    def named(self) -> dict[str, Rates]:
        return {name: value for name, value in self if isinstance(value, Rates)}

    @property
    def change_with_time(self) -> bool:
        """Whether any mortality does."""
        return any(
            rates.changes_with_time for name, rates in self.named().items() if name.endswith("mortality")
        )

    def rates_for(self, name: str) -> Rates | None:
        return getattr(self, self.source_of(name))

    def source_of(self, name: str) -> str:
        """The key whose rates stand for a decrement that the plan leaves out."""
        stand_in = {"deferred_mortality": "mortality", "early_retirement": "retirement"}
        if getattr(self, name) is not None or not name.endswith(("_mortality", "_retirement")):
            return name
        return self.source_of(
            stand_in.get(name, "mortality" if "pensioner" in name else "pensioner_mortality")
        )


Moment = Literal["start", "middle", "end"]


class Timing(Section):
    steps: Literal["continuous", "yearly"] = key(
        "`yearly` rounds age and service, and puts exits and rises at instants.", "continuous"
    )
    exits: Moment | None = key("When in the year members leave. Without it, the middle.", None)
    retirement: Moment | None = key("The same, for retirement alone.", None)
    withdrawal: Moment | None = key("For withdrawal.", None)
    disability: Moment | None = key("For disability.", None)
    death: Moment | None = key("For death in service.", None)
    retirement_rates: Literal["at_start", "at_exit"] = key(
        "Whether a year's rate of retirement, and who may retire, are read at its start or on retiring.",
        "at_start",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.yearly and (placed := sorted(self.model_fields_set - {"steps"})):
            raise ValueError(f'{placed[0]} applies only with steps = "yearly"')
        return self

    @property
    def yearly(self) -> bool:
        return self.steps == "yearly"

    def of(self, cause: str) -> float:
        """The share of the year that has passed when these exits fall."""
        return {"start": 0.0, "middle": 0.5, "end": 1.0}[getattr(self, cause) or self.exits or "middle"]
