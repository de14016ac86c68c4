"""The plan file. The reference page and the JSON Schema are generated from these classes."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Tag, model_validator

from popfund import _limits as limits
from popfund._plan.assumptions import Decrements, Economy, Timing
from popfund._plan.benefit import Benefit
from popfund._plan.measures import Measures, PastYear
from popfund._plan.policy import Policy
from popfund._plan.population import Entrants, Membership
from popfund._plan.risk import Risk
from popfund._plan.sharing import Sharing
from popfund._rates.schema import Improvement, Rates
from popfund._readers.document import Section, key


class Fund(Section):
    assets: float | None = key("The market value today.", None, smooth=True)
    funded_ratio: float | None = key(
        "Assets as a share of the unit credit liability.", None, smooth=True, ge=0
    )

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        self.require_one("assets", "funded_ratio")
        return self


class Expenses(Section):
    """Every contribution rate includes both kinds; liabilities include the second."""

    share_of_pay: float = key("For a flat benefit, an amount a year for each active.", 0.0, smooth=True, ge=0)
    share_of_benefits: float = key("The cost of paying benefits.", 0.0, smooth=True, ge=0, le=1)


class Group(Section):
    """Members join by the file's group column, or else by date of hire and share.

    A name such as "tier_2 / safety" holds the terms for those who are in both of two crossed groups.
    """

    dimension: str = key(
        "Groups of different dimensions are crossed, as tier by occupation. The later dimension's keys win.",
        "",
    )
    based_on: str | None = key("A group whose terms this one starts from.", None)
    share: float | None = key(
        "The share of members, among those hired in the dates given.", None, smooth=True, ge=0, le=1
    )
    hired_from: date | None = key("The first date of hire.", None)
    hired_before: date | None = key("The day after the last date of hire.", None)
    inactive_share: float | None = key(
        "For a tier: its share of today's inactive members whose dates of hire are not given.",
        None,
        smooth=True,
        ge=0,
        le=1,
    )
    male_share: float | None = key(
        "In place of the plan's share of men, for all but survivors.", None, smooth=True, ge=0, le=1
    )
    benefit: dict[str, Any] = key("Keys of [benefit] that differ.", {})
    decrements: dict[str, Any] = key("Keys of [decrements] that differ.", {})
    economy: dict[str, Any] = key("`merit`, `pension_increases` or a revaluation, where they differ.", {})
    sharing: dict[str, Any] = key("Keys of [sharing] that differ. `false` takes a rule away.", {})

    @property
    def is_tier(self) -> bool:
        return bool(self.hired_from or self.hired_before)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.inactive_share is not None and not self.is_tier:
            raise ValueError("inactive_share applies only to a tier, with hired_from or hired_before")
        return self


class ExperiencePeriod(Section):
    """What happens in some years. Its keys override the plan's, and a group's own keys still hold."""

    from_year: int = key("Whole years from the valuation date.", 0, ge=0, le=100)
    years: int | None = key("How long it lasts. Without it, for ever.", None, ge=1, le=100)
    economy: dict[str, Any] = key("Keys of [economy]. `discount_rate` is what the fund earns.", {})
    decrements: dict[str, Any] = key("Keys of [decrements].", {})
    entrants: dict[str, Any] = key("Keys of [entrants].", {})
    groups: dict[str, dict[str, Any]] = key("`economy` or `decrements` for a group, by its name.", {})


class Experience(ExperiencePeriod):
    """What really happens. Every valuation stays on the plan's own assumptions."""

    periods: list[ExperiencePeriod] = key("Further spells. Where they overlap, the later one wins.", [])


class Solver(Section):
    """Without it, the resolution follows the plan's rates."""

    nodes_per_cell: int | None = key("Nodes in each cell of age, and points in each step.", None, ge=2, le=6)
    each_member: bool = key("Solve every member alone, however large the file.", False)
    cells_per_year: int = key("Cells in each year of age.", 1, ge=1, le=limits.CELLS_PER_YEAR)


class Terms(Section):
    """What applies to one group of members."""

    economy: Economy = key("Interest and growth.")
    benefit: Benefit = key("What the plan pays.")
    decrements: Decrements = key("How members leave.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("merit", "total_pay_rises"):
            if self.benefit.formula == "flat" and getattr(self.economy, name) is not None:
                raise ValueError(f"economy.{name}: a flat benefit does not depend on pay")
        if self.decrements.retirement_at_eligibility is not None and not self.benefit.normal_retirement:
            raise ValueError("decrements.retirement_at_eligibility needs rules in benefit.normal_retirement")
        oldest = max(self.benefit.retirement_age, self.benefit.deferred_starts[0].age)
        if self.decrements.last_age <= oldest:
            raise ValueError(
                f"decrements.limiting_age: found {self.decrements.last_age:g}; allowed: above {oldest:g}"
            )
        if self.decrements.early_retirement and not self.benefit.early_retirement:
            raise ValueError("decrements.early_retirement needs rules in benefit.early_retirement")
        drop = self.benefit.drop
        if self.decrements.drop_entry and drop is None:
            raise ValueError("decrements.drop_entry needs a benefit.drop to enter")
        if self.decrements.drop_entry and drop and drop.share is not None:
            raise ValueError("give benefit.drop.share or decrements.drop_entry, not both")
        if self.decrements.retirement_after_window and not (drop and drop.window):
            raise ValueError("decrements.retirement_after_window needs a benefit.drop.window")
        ages = [step.age for step in self.decrements.retirement_shares]
        if len(set(ages)) < len(ages) or any(age >= self.benefit.retirement_age for age in ages):
            raise ValueError(
                f"decrements.retirement_shares: found ages {ages}; allowed: each once, below retirement_age"
            )
        return self


NamedTable = Annotated[
    Annotated[Rates, Tag("<rates>")] | Annotated[Improvement, Tag("<scale>")],
    Discriminator(lambda value: "<scale>" if isinstance(value, dict) and "base_year" in value else "<rates>"),
]


class PlanFile(Terms):
    """A defined-benefit pension plan."""

    format: Literal[1] = key("The version of the file format.")
    name: str = key("The plan's name, for output.", "Pension plan")
    folder: str = key("Where the files that it names are, from its own folder.", ".")
    valuation_date: date | None = key(
        "Needed for dates in files, tiers by date of hire and generational mortality.", None
    )
    members: Membership = key("Today's members.", Membership.model_construct())
    entrants: Entrants = key("Future members.", Entrants.model_construct(pattern="closed"))
    fund: Fund = key("Today's assets. Without it, none.", Fund.model_construct(assets=0.0))
    expenses: Expenses = key("Running costs.", Expenses.model_construct())
    groups: dict[str, Group] = key("Groups and tiers, by name.", {}, max_length=limits.GROUPS)
    tables: dict[str, NamedTable] = key("Rates and improvement scales, named for `use`.", {})
    policy: Policy | None = key("The funding policy.", None)
    risk: Risk = key("What is random.", Risk.model_construct())
    sharing: Sharing = key("Rules that move increases and contributions.", Sharing.model_construct())
    experience: Experience | None = key("What happens in place of the assumptions.", None)
    measures: Measures | None = key("Accounting and risk measures.", None)
    past_year: PastYear = key("Last year's cash flows.", PastYear.model_construct())
    timing: Timing = key("Continuous time, or yearly steps.", Timing.model_construct())
    samples: dict[str, Any] = key(
        "The values that `popfund init` made up, by dotted key. Results warn while the plan still has one.",
        {},
    )
    solver: Solver = key("Numerical resolution.", Solver.model_construct())
