"""How a plan or a retiree file states a set of yearly rates."""

from collections.abc import Hashable, Iterator
from typing import Any, Literal, Self

from pydantic import model_validator
from pydantic.json_schema import SkipJsonSchema

from popfund import _limits as limits
from popfund._algebra import in_jax
from popfund._rates.functions import Formula, check_parameters, uses_time
from popfund._readers.document import Section, key
from popfund._readers.rates.rate_table import TableSource

Payments = Literal[
    "continuous", "monthly_in_advance", "monthly_in_arrears", "annual_in_advance", "annual_in_arrears"
]


class TableChoice(TableSource):
    use: str | None = key("A table named under [tables]. Keys beside it change it.", None)
    interpolate: Literal["linear", "geometric", "step", "within_eligibility"] | None = key(
        "How to fill a table printed at sample points. Without it, a gap is an error. `within_eligibility` "
        "is linear, among the rates of retirement that are on the same terms.",
        None,
    )

    @model_validator(mode="before")
    @classmethod
    def _already_looked_up(cls, value: Any) -> Any:
        if isinstance(value, dict) and "use" in value:
            raise ValueError("`use` names a table under a plan's [tables], and does not apply here")
        return value

    def choice(self) -> TableSource | None:
        return self if self.names_a_table else None


class Improvement(TableChoice):
    """Yearly falls in mortality, by age or by age and year. A scale's edges carry on."""

    rate: float | None = key(
        "One rate of improvement for every age and year.", None, smooth=True, gt=-0.2, lt=0.2
    )
    base_year: int = key("The year that the unimproved rates describe.", ge=1800, le=2300)
    to_year: int | None = key(
        "Project every age to this year and stop. Without it, rates are generational.", None, ge=1800, le=2300
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.require_one("soa", "table", "rate")
        return self


class Makeham(Section):
    """The force a + b c^age."""

    a: float = key("The constant part of the force.", smooth=True, ge=0, le=5)
    b: float = key("The growing part, at age 0.", smooth=True, ge=0, le=5)
    c: float = key("Its growth factor for each year of age.", smooth=True, ge=0.5, le=1.5)


class AgeMultiplier(Section):
    from_age: int = key("The first age.", 0, ge=0, le=limits.AGE)
    to_age: int = key("The last age, included.", limits.AGE, ge=0, le=limits.AGE)
    multiplier: float = key("Scales the rates at these ages.", smooth=True, ge=0)


class PointsAdjustment(Section):
    """For members whose age plus service, in whole years, has reached some points."""

    from_points: int = key("The least sum of age and service.", ge=0, le=200)
    from_age: int = key("The first age.", 0, ge=0, le=limits.AGE)
    to_age: int = key("The last age, included.", limits.AGE, ge=0, le=limits.AGE)
    add: float = key("Added to the rate.", 0.0, smooth=True, ge=0, lt=1)
    rise_per_year: float = key(
        "The share by which the rate rises for each year since.", 0.0, smooth=True, ge=0, le=1
    )


BESIDE_A_FUNCTION = {"function", "parameters", "male", "female", "multiplier", "extra_force"}


class Rates(TableChoice):
    """One source, then adjustments in the order listed. Those beside `male` and `female` apply to both."""

    force: float | None = key("A constant force.", None, smooth=True, ge=0, le=5)
    makeham: Makeham | None = key("A Makeham law.", None)
    function: SkipJsonSchema[Formula | None] = key(
        "In the library: the force as a function of age and time for mortality, or else of age and service.",
        None,
    )
    parameters: SkipJsonSchema[dict[str, float]] = key("Its further arguments, by name.", {}, smooth=True)
    male: "Rates | None" = key("Rates for men; needs `female`.", None)
    female: "Rates | None" = key("Rates for women; needs `male`.", None)
    join: "list[Rates] | None" = key(
        "Tables that take over from each other at their `from_age` or `from_service`.", None, min_length=1
    )
    blend: "list[Rates] | None" = key("Tables averaged by their `weight`.", None, min_length=1)
    from_age: int | None = key(
        "Within a `join`: the age at which this table takes over.", None, ge=0, le=limits.AGE
    )
    from_service: int | None = key("Or the service at which it does.", None, ge=0, le=100)
    weight: float | None = key("Within a `blend`: this table's weight. Weights sum to 1.", None, ge=0, le=1)
    ultimate: "Rates | None" = key("Rates that follow the last year of service in a select table.", None)
    outside: Literal["nearest", "zero"] | None = key(
        "The rate at ages or service outside the table. Without it, needing one is an error.", None
    )
    set_back: int = key(
        "Use the rates of a life this many years younger; negative for older.", 0, ge=-50, le=50
    )
    multiplier: float = key("Scales each rate, capped at 1. A rate of 1 stays 1.", 1.0, smooth=True, ge=0)
    age_multipliers: list[AgeMultiplier] = key("Further multipliers for ranges of age.", [])
    points_adjustments: list[PointsAdjustment] = key("Changes once age plus service is high enough.", [])
    improvement: Improvement | None = key("Mortality improvement.", None)
    floor: float | None = key("The lowest yearly rate.", None, smooth=True, ge=0, lt=1)
    decimals: int | None = key(
        "Round each rate to this many places, as statutory tables do.", None, ge=1, le=15
    )
    extra_force: float = key("Added to the force at every age.", 0.0, smooth=True, ge=-1, le=5)

    _by_calendar_year: bool = False  # only its file shows that; see `follow_cohorts`

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.male is None) != (self.female is None):
            raise ValueError("give both male and female, or neither")
        self.require_one("force", "makeham", "function", "table", "soa", "male", "join", "blend")
        check_parameters([self.function] if self.function else [], self.parameters)
        if self.has_function and (extra := self.model_fields_set - BESIDE_A_FUNCTION):
            raise ValueError(
                f"{', '.join(sorted(extra))} does not apply to a function; write it into the function"
            )
        if self.choice() is None and (unused := self.model_fields_set & TableChoice.model_fields.keys()):
            raise ValueError(f"{', '.join(sorted(unused))} applies only beside `table` or `soa`")
        for part, field in ((self.join, "from_age"), (self.join, "from_service"), (self.blend, "weight")):
            if any(
                getattr(c, field) is not None for c in self.parts() if not any(c is p for p in part or [])
            ):
                raise ValueError(f"{field} is out of place here")
        if self.ultimate and any(
            "extra_force" in p.model_fields_set or p.makeham for p in self.ultimate.walk()
        ):
            raise ValueError(
                "ultimate takes no extra_force or makeham; put extra_force beside the select table"
            )
        if self.join:
            field = "from_service" if self.joins_by_service else "from_age"
            starts = [getattr(part, field) or 0 for part in self.join]
            if starts != sorted(set(starts)):
                raise ValueError(f"join: each table after the first needs a later {field}; found {starts}")
            if self.joins_by_service and any(
                part.from_age is not None
                or any("extra_force" in p.model_fields_set or p.makeham for p in part.walk())
                for part in self.join
            ):
                raise ValueError("join: tables joined by service take no from_age, extra_force or makeham")
        if self.blend and abs((total := sum(part.weight or 0 for part in self.blend)) - 1) > 1e-9:
            raise ValueError(f"blend: weights sum to {total:g}; allowed: 1")
        return self

    @property
    def joins_by_service(self) -> bool:
        return any(part.from_service is not None for part in self.join or ())

    @property
    def has_function(self) -> bool:
        return any(part.function is not None for part in self.walk())

    @property
    def changes_with_time(self) -> bool:
        """For mortality."""
        functions = [(part.function, part.parameters) for part in self.walk() if part.function is not None]
        return self.generational or any(uses_time(formula, tuple(named)) for formula, named in functions)

    def parts(self) -> list["Rates"]:
        single = [part for part in (self.male, self.female, self.ultimate) if part is not None]
        return [*single, *(self.join or []), *(self.blend or [])]

    def walk(self) -> Iterator["Rates"]:
        yield self
        for part in self.parts():
            yield from part.walk()

    def choices(self) -> list[TableSource]:
        sections = [s for part in self.walk() for s in (part, part.improvement) if s is not None]
        return [choice for section in sections if (choice := section.choice())]

    def identity(self) -> Hashable | None:
        """Equal for equal rates. None while a number in them carries a derivative."""
        leaves = self.leaves()
        return None if in_jax(*leaves) else leaves

    @property
    def generational(self) -> bool:
        """Whether the rate at an age depends on the calendar year."""
        return any(
            part._by_calendar_year or (part.improvement is not None and part.improvement.to_year is None)
            for part in self.walk()
        )
