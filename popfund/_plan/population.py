"""The plan file's [members] and [entrants] sections."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from popfund import _algebra as xp
from popfund import _limits as limits
from popfund._errors import InputError
from popfund._plan.assumptions import yearly_rate
from popfund._rates.functions import Formula, Function, check_parameters, parameters_taken, plain_numbers
from popfund._rates.schema import Rates
from popfund._readers.document import DataFile, MemberFile, Section, key


class Shape(Section):
    """Actives as a density by age, from `youngest_age` to the retirement age."""

    shape: Literal["gamma", "exponential", "uniform"] | SkipJsonSchema[Callable[..., Any]] = key(
        "With y the years above the youngest age: y exp(-decay y), exp(-decay y), or level. "
        "In the library, also any function of age."
    )
    count: float | None = key(
        "The number of actives. A function may give the density itself.", None, smooth=True, gt=0
    )
    youngest_age: float = key("The youngest age of an active.", ge=0, le=110)
    decay: float | None = key("The rate of decay with age.", None, smooth=True, ge=-1, le=1)
    past_service: Literal["stationary", "none", "from_youngest_age"] | SkipJsonSchema[Formula] = key(
        "What stationary entrants would have left; none; or service since the youngest age. "
        "In the library, also any function of age.",
        "stationary",
    )
    parameters: SkipJsonSchema[dict[str, float]] = key(
        "Further arguments of either function.", {}, smooth=True
    )
    salary: float | None = key("Pay today, at every age.", None, smooth=True, gt=0)

    @field_validator("past_service", mode="wrap")
    @classmethod
    def _known_service(cls, value: Any, check: Any) -> Any:
        if not callable(value) and value not in ("stationary", "none", "from_youngest_age", "zero", 0):
            raise ValueError(f"found {value!r}; allowed: 'stationary', 'none' or 'from_youngest_age'")
        return check("none" if value in (0, "zero") else value)

    @field_validator("shape", mode="wrap")
    @classmethod
    def _known_shape(cls, value: Any, check: Any) -> Any:
        if not callable(value) and value not in ("gamma", "exponential", "uniform"):
            raise ValueError(f"found {value!r}; allowed: 'gamma', 'exponential' or 'uniform'")
        return check(value)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.decay is None) == (self.shape in ("gamma", "exponential")):
            raise ValueError("the gamma and exponential shapes need a decay, and no other takes one")
        if self.count is None and not callable(self.shape):
            raise ValueError("a named shape needs a count")
        check_parameters(
            [term for term in (self.shape, self.past_service) if callable(term)], self.parameters
        )
        return self

    def function(self, name: str) -> Function:
        formula = getattr(self, name)
        return Function(
            formula, parameters_taken(formula, self.parameters), f"members.actives.{name}", ("age",)
        )

    def counts(self, ages: np.ndarray, years: np.ndarray) -> xp.Array:
        """The members at some ages, each of which stands for a share of a year."""
        above = ages - self.youngest_age
        if callable(self.shape) and parameters_taken(self.shape, self.parameters):
            density = self.function("shape")(ages)
        elif callable(self.shape):  # it then need not be JAX's
            density = _checked_density(self.shape, ages)
        else:
            decay = 0.0 if self.decay is None else self.decay
            density = (above if self.shape == "gamma" else 1.0) * xp.exp(-decay * above)
        return (
            density * years if self.count is None else density * years * self.count / (density * years).sum()
        )


def _checked_density(shape: Callable[..., Any], ages: np.ndarray) -> np.ndarray:
    with plain_numbers():
        density = np.array([shape(age) for age in ages.tolist()], dtype=float)
    if density.shape != ages.shape or not density.any():
        raise InputError(
            "members.actives.shape: the function must give one number for an age, and not always 0"
        )
    if len(bad := np.flatnonzero(~(np.isfinite(density) & (density >= 0)))):
        raise InputError(
            f"members.actives.shape: found {density[bad[0]]:g} at age {ages[bad[0]]:.2f}; allowed: 0 or more"
        )
    return density


class StatedLiability(Section):
    """Inactive members known only by a total. They are shown as stated, and do not move with the basis."""

    name: str = key("Who they are.")
    count: float | None = key("How many there are.", None, ge=0)
    liability: float | None = key("The value of their benefits.", None, smooth=True, ge=0)
    balances: float | None = key("Or the total of their balances.", None, smooth=True, ge=0)
    multiple: float = key("The value as a multiple of the balances.", 1.0, smooth=True, ge=0)
    paid_over_years: int = key("Cash flows pay it off in level amounts over this long.", 1, ge=1, le=100)

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        self.require_one("liability", "balances")
        if self.liability is not None and "multiple" in self.model_fields_set:
            raise ValueError("multiple applies only to balances")
        return self

    @property
    def value(self) -> Any:
        return self.liability if self.balances is None else self.balances * self.multiple


class PaySpread(Section):
    """How pay that is known by age alone varies with service. Each age keeps its total."""

    by_service: DataFile | None = key("The same members' pay by service, which is then kept too.", None)
    like: MemberFile | None = key("Another plan's grid of pay by age and service, to lend its shape.", None)
    rises: Rates | None = key("Or yearly rises, by service. Alone, they understate the liability.", None)
    general_growth: float = key("The part of them that new members' pay shares too.", 0.0, gt=-1, le=20)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if not (self.by_service or self.like or self.rises):
            raise ValueError("give by_service, like or rises")
        if self.like and self.rises:
            raise ValueError("give like or rises, not both")
        if self.general_growth and not self.rises:
            raise ValueError("general_growth applies only to rises")
        return self


Status = Literal[
    "actives", "deferreds", "pensioners", "disabled", "survivors", "leave_out", "died", "paid_out"
]
ShapeOrFile = Annotated[
    Annotated[Shape, Tag("<shape>")] | Annotated[MemberFile, Tag("<file>")],
    Discriminator(
        lambda v: "<shape>" if isinstance(v, dict) and v.keys() & Shape.model_fields.keys() else "<file>"
    ),
]


def _share_of_men(whom: str) -> Any:
    return key(f"Among {whom}.", None, smooth=True, ge=0, le=1)


class MaleShares(Section):
    """A status that is left out follows `pensioners` if it is `disabled`, and otherwise `actives`."""

    actives: float | None = _share_of_men("actives")
    deferreds: float | None = _share_of_men("deferred members")
    pensioners: float | None = _share_of_men("pensioners")
    disabled: float | None = _share_of_men("disability pensioners")
    survivors: float | None = key(
        "Among survivors, who follow no other status.", None, smooth=True, ge=0, le=1
    )


MaleShare = Annotated[
    Annotated[float, Field(ge=0, le=1), Tag("<number>")] | Annotated[MaleShares, Tag("<statuses>")],
    Discriminator(lambda value: "<statuses>" if isinstance(value, dict | MaleShares) else "<number>"),
]
_FOLLOWS = {"balances": "deferreds", "drop": "pensioners", "disabled": "pensioners"}


class Membership(Section):
    """Leave the section out for a new plan with no members."""

    actives: ShapeOrFile | None = key("A file of actives, or a shape.", None)
    deferreds: MemberFile | None = key("Leavers, with today's amount of their deferred pension.", None)
    pensioners: MemberFile | None = key("Retired members.", None)
    disabled: MemberFile | None = key("Disability pensioners.", None)
    survivors: MemberFile | None = key("Surviving spouses and other beneficiaries.", None)
    drop: MemberFile | None = key("Participants in the DROP, with the columns of pensioners.", None)
    file: MemberFile | None = key("One file with a status column.", None)
    balances: MemberFile | None = key(
        "Leavers known by their age and `balance`, and not their pension.", None
    )
    balance_multiple: float = key("Their value as a multiple of the balances.", 1.0, smooth=True, ge=0)
    stated: list[StatedLiability] = key("Inactive members known only by a total.", [])
    statuses: dict[str, Status] = key(
        'Further words for that column, as in `{ T = "deferreds" }`. The last three meanings are not valued.',
        {},
    )
    male_share: MaleShare | None = key(
        "The share of men among those whose sex is not given: one number, or one for each status.",
        None,
        smooth=True,
    )
    deferred_pension: Literal["payable", "accrued"] = key(
        "Whether deferreds' `pension` is what will be paid, or is before the factor in `deferred_start`.",
        "payable",
    )
    accrued_pension: Literal["in_balance", "beside_balance"] = key(
        "Under a cash balance: whether this column is the balance stated as a pension, or a further benefit.",
        "in_balance",
    )
    youngest_entry_age: float | None = key(
        "Nobody joined younger. Without it, 14 for single members and 18 for bands.", None, ge=0, le=100
    )
    pay_year: Literal["current", "ended"] = key(
        "Whether actives' `salary` is today's rate of pay, or the pay of the year just ended.", "current"
    )
    original_share: float = key(
        "For simple increases: a pension's first amount as a share of today's, where no file gives it.",
        1.0,
        gt=0,
        le=1,
    )
    pay_spread: PaySpread | None = key("How pay by age is spread over service.", None)
    open_band_years: int = key("The width given to a band such as 65+ or Under 25.", 5, ge=1, le=50)

    def share_of_men(self, status: str) -> float | None:
        if not isinstance(self.male_share, MaleShares):
            return self.male_share
        share = getattr(self.male_share, status, None)
        if share is not None or status in ("actives", "survivors"):
            return share
        return self.share_of_men(_FOLLOWS.get(status, "actives"))


class EntrantLevel(Section):
    from_year: int = key("Whole years from the valuation date.", ge=0, le=limits.YEARS)
    level: float = key("The multiple of the pattern from then on.", smooth=True, ge=0)


class Entrants(Section):
    """Leave the section out for a closed plan."""

    pattern: Literal["closed", "stationary"] | None = key(
        "`stationary` keeps today's actives as they are.", None
    )
    table: MemberFile | None = key("A steady flow of `count` a year at each age, on today's pay.", None)
    function: SkipJsonSchema[Formula | None] = key(
        "In the library: entrants a year, for each year of age, as a function of age and time.", None
    )
    parameters: SkipJsonSchema[dict[str, float]] = key("Its further arguments, by name.", {}, smooth=True)
    youngest_age: SkipJsonSchema[float | None] = key("The age from which it applies.", None, ge=0, le=110)
    salary: SkipJsonSchema[float | None] = key("Its entrants' pay, as of today.", None, smooth=True, gt=0)
    surplus: float = key(
        "f: entrants are 1 + f times the pattern. -1 closes the plan; `inf` is allowed.",
        0.0,
        smooth=True,
        ge=-1,
        allow_inf_nan=True,
    )
    levels: list[EntrantLevel] = key(
        "Changes of level, such as a recruitment drive. The level starts at 1.", []
    )
    growth: float = yearly_rate(
        "Yearly growth in the number of entrants, or of the head count if it is held."
    )
    hold_headcount: bool = key("Scale each year's entrants so that the head count follows `growth`.", False)
    male_share: float | None = key(
        "The share of men where the table has no sex column.", None, smooth=True, ge=0, le=1
    )
    freeze_after_years: int = key(
        "Later entrants are valued on the mortality of those who join in this year.", 50, ge=10, le=150
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.function is not None:
            self.require_one("pattern", "table", "function")
        elif self.surplus != -1 or self.pattern or self.table:
            self.require_one("pattern", "table")
        check_parameters([self.function] if self.function else [], self.parameters)
        if self.function is not None and self.youngest_age is None:
            raise ValueError("a function needs a youngest_age")
        if self.function is None and (self.youngest_age is not None or self.salary is not None):
            raise ValueError("youngest_age and salary apply only to a function")
        if self.pattern == "closed" and self.surplus not in (0, -1):
            raise ValueError("a surplus needs a pattern of entrants to multiply; this plan is closed")
        years = [step.from_year for step in self.levels]
        if years != sorted(set(years)):
            raise ValueError(f"levels: from_year must rise; found {years}")
        if self.hold_headcount and self.levels:
            raise ValueError("give levels or hold_headcount, not both")
        return self

    @property
    def density(self) -> Function | None:
        if self.function is None:
            return None
        return Function(self.function, self.parameters, "entrants.function", ("age", "time"))
