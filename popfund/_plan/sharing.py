"""The plan file's [sharing] section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from popfund._errors import percent_slip
from popfund._readers.document import Section, key

Test = Literal["funded_ratio", "return", "contribution"]
LARGEST = {"funded_ratio": 5.0, "return": 0.5, "contribution": 5.0}  # that a test can sensibly be set at


def _check_level(name: str, level: float, test: Test) -> None:
    if abs(level) > LARGEST[test]:
        raise ValueError(percent_slip(name, level))


def _check_limits(floor: float, cap: float | None) -> None:
    if cap is not None and floor > cap:
        raise ValueError(f"floor: found {floor:g}; allowed: at most the cap, {cap:g}")


class SharePoint(Section):
    at: float = key("A funded ratio, or an average return.")
    share: float = key("The share of the increase that is granted there.", ge=0, le=3)


class IncreaseRule(Section):
    """Give `shares` or `affordable_at`."""

    shares: list[SharePoint] | None = key(
        "The share of the year's increase to grant: straight between points, level outside.",
        None,
        min_length=1,
    )
    by: Literal["funded_ratio", "return"] = key("What `shares` are read at.", "funded_ratio")
    years: int = key("The years over which returns are averaged.", 5, ge=1, le=50)
    affordable_at: float | None = key(
        "Grant the increase that, assumed for ever, would give this funded ratio.",
        None,
        gt=0,
        le=5,
    )
    floor: float = key("The least such increase.", 0.0, ge=-0.1, le=0.15)
    cap: float = key("The greatest.", 0.05, ge=0, le=0.15)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_one("shares", "affordable_at")
        given = self.model_fields_set
        if self.shares is None:
            if given & {"by", "years"}:
                raise ValueError("by and years apply only to shares")
            _check_limits(self.floor, self.cap)
            return self
        if given & {"floor", "cap"}:
            raise ValueError("floor and cap apply only to affordable_at; limits go in benefit.increases")
        if "years" in given and self.by != "return":
            raise ValueError('years applies only with by = "return"')
        levels = [point.at for point in self.shares]
        if levels != sorted(set(levels)):
            raise ValueError(f"shares: `at` must rise; found {levels}")
        for place, level in enumerate(levels):
            _check_level(f"shares.{place}.at", level, self.by)
        return self


class MembersShare(Section):
    """What members pay above `benefit.member_contribution` earns no refund."""

    share: float = key("The members' share of the total contribution rate.", ge=0, le=1)
    floor: float = key("The least rate that they pay.", 0.0, ge=0)
    cap: float | None = key("The greatest.", None, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_limits(self.floor, self.cap)
        return self


class Ratchet(Section):
    """A failed test raises a rate, or cuts the increase, by one step. A passed test takes a step back."""

    moves: Literal["member_rate", "employer_rate", "increase"] = key(
        "What moves. The employer's rate can only under a `statutory_rate`."
    )
    step: float = key("The size of a step.", gt=0)
    test: Test = key(
        "The funded ratio, the average return, or the statutory contribution over what the method asks for.",
        "funded_ratio",
    )
    years: int = key("The years over which returns are averaged.", 10, ge=1, le=50)
    fails_below: float = key("The test is failed below this.")
    passes_at: float | None = key("It is passed from this up. Without it, whenever it is not failed.", None)
    every: int = key("The years between tests.", 1, ge=1, le=50)
    first_year: int = key("Whole years from the valuation date to the first test.", 0, ge=0, le=100)
    most: float = key("The furthest that failed tests can take it, in all.", ge=0)
    least: float = key("Below 0, passed tests can take it past where it began.", 0.0, le=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_level("fails_below", self.fails_below, self.test)
        _check_level("passes_at", self.pass_mark, self.test)
        if self.pass_mark < self.fails_below:
            raise ValueError(f"passes_at: found {self.pass_mark:g}; allowed: at least fails_below")
        if "years" in self.model_fields_set and self.test != "return":
            raise ValueError('years applies only with test = "return"')
        return self

    @property
    def pass_mark(self) -> float:
        return self.fails_below if self.passes_at is None else self.passes_at


class Sharing(Section):
    """Who bears the risk. Each rule is decided at the start of a year."""

    increases: IncreaseRule | None = key("Increases in payment that depend on the fund.", None)
    members: MembersShare | None = key("A split of the cost.", None)
    ratchets: list[Ratchet] = key("Rates and increases that move in steps.", [], max_length=8)
    assets: Literal["market", "actuarial"] = key("The value of assets in a funded ratio.", "market")
    past_returns: list[Annotated[float, Field(gt=-1, le=1)]] = key(
        "Returns in the last years, the latest last. The discount rate stands for earlier ones.",
        [],
        max_length=50,
    )

    @property
    def has_rules(self) -> bool:
        return bool(self.increases or self.members or self.ratchets)

    @property
    def moves_increases(self) -> bool:
        return self.increases is not None or any(ratchet.moves == "increase" for ratchet in self.ratchets)
