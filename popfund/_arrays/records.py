"""What the solver takes.

A class is a group and a sex. A cohort is a node of today's age, and an entry a node of entry age.
Growth and interest are forces. A provision that no class has is None, so it costs nothing.
"""

from typing import Any, NamedTuple

Array = Any  # a NumPy array, or a JAX tracer while the plan is being differentiated

NEVER = 1000.0  # an age or service that nobody reaches
CAUSES = ("retirement", "withdrawal", "disability", "death", "survivor")


class Mesh(NamedTuple):
    """One year of age, which every other year repeats.

    The year is cut into cells, each with Gauss nodes. Cell edges and nodes cut it into segments,
    so a whole year of service from any entry node ends on a segment's edge. A cohort's year runs
    from a node to the same node a year later, in pieces that end at cell edges. A segment or piece
    has slots: its Gauss points, then its start, where exits at an exact age fall.
    """

    cuts: Array  # [cell]
    nodes: Array  # [node]
    node_weights: Array
    segment_start: Array  # [segment]
    segment_length: Array
    piece_start: Array  # [piece, node], from the birthday before the node
    piece_length: Array
    slot_time: Array  # [piece, slot, node], from the start of the cohort's year
    to_slots: Array  # [2 years x segment x slot, piece x slot, node]: moves mass onto pieces
    from_nodes: Array  # [segment, slot, node]: interpolates values at the nodes
    entered: Array  # [node, node]: the share of an entry node's flow that has joined by an age


class Block(NamedTuple):
    """Cohorts of one status: every class listed, at every node of a range of ages."""

    status: str
    classes: tuple[int, ...]
    first_age: int
    ages: int
    entry_year: int = 0  # when a generation of entrants joins


class Structure(NamedTuple):
    """All that fixes the compiled program, apart from the shapes of the arrays."""

    first_age: int
    ages: int
    first_active_age: int
    active_ages: int
    active_classes: int  # classes with a service table; they come first
    blocks: tuple[Block, ...]  # actives, then generations of entrants, then the inactive
    stationary_service: bool
    dependent_rates: bool
    hold_headcount: bool
    steady_year: int  # from this year on, entrants form a geometric series

    def blocks_of(self, status: str) -> list[Block]:
        return [block for block in self.blocks if block.status == status]

    @property
    def serving(self) -> list[Block]:
        return self.blocks_of("actives") + self.blocks_of("entrants")


class Decrement(NamedTuple):
    """Yearly rates. The last entry along each of the last two axes applies from there on."""

    rate: Array  # [class, age, service, calendar year or years to retirement]
    extra_force: Array  # [class, age]
    gompertz_share: Array | None  # [class, age]: the part of the force that grows within the year
    gompertz_growth: Array | None


class Rates(NamedTuple):
    """Mortality covers all classes and ages; the others, active classes and ages."""

    mortality: Decrement
    pensioner_mortality: Decrement
    disabled_mortality: Decrement | None
    survivor_mortality: Decrement | None  # the spouse's, by the member's age
    withdrawal: Decrement | None
    disability: Decrement | None
    retirement: Decrement | None
    early_retirement: Decrement | None
    retirement_shares: Array | None  # [class, age, cell]: those who go on reaching the cell
    limiting_age: Array  # [class]
    spouse_limiting_age: Array
    first_time: Array  # the time at which mortality's calendar axis starts


class Provisions(NamedTuple):
    """Benefit rules by class. A rule of eligibility is (age, service, points)."""

    accrual: Array
    capped_service: Array
    average_years: Array | None
    career: Array | None  # 1 where the formula is career average
    career_revaluation: Array
    retirement_age: Array
    vesting_years: Array
    normal: Array  # [class, rule, 3]
    early: Array | None  # [class, rule, 3]
    reductions: Array | None  # [class, rule, term, (rate, before age, before service)]
    reduction_factors: Array | None  # [class, rule, age, service]
    withdrawal_when_eligible: Array
    deferment: Array  # [class, start, (age, service, factor)], the latest start first
    member_contribution: Array | None
    contribution_interest: Array
    leaver_choice: Array  # [class, (always a refund, the better of the two)]
    disability: Array | None  # [class, (age, service, share)]
    death_multiple: Array | None
    death_refund: Array
    death_pension: Array | None  # [class, (service, needs eligibility, share, married share)]
    reversion: Array | None  # the survivor's share, times the share who are married
    payment_period: Array | None  # positive in advance, negative in arrears
    pension_growth: Array
    revaluation: Array


class Economy(NamedTuple):
    forward_force: Array  # [year]; the last applies from there on
    salary_growth: Array
    merit: Array | None  # [class, age, service]
    benefit_expenses: Array
    base_expenses: Array
    assets: Array | None
    funded_ratio: Array | None


class Actives(NamedTuple):
    """Members spread onto characteristics: [class, cohort, entry]."""

    count: Array
    pay: Array  # the head count again, for a flat benefit
    pay_from_below: Array  # the part of `pay` spread from just under a whole year of service
    accrued_pension: Array | None
    balance: Array | None


class Entrants(NamedTuple):
    count: Array  # [class, entry] a year; None for stationary entrants
    pay: Array | None
    level: Array  # [year]; the last applies from there on
    growth: Array
    members_weight: Array  # 1, or 0 when the surplus is infinite
    entrants_weight: Array  # 1 + f, or 1 when the surplus is infinite


class Inputs(NamedTuple):
    mesh: Mesh
    rates: Rates
    provisions: Provisions
    economy: Economy
    actives: Actives | None
    entrants: Entrants | None
    pensions: dict[str, Array]  # inactive status -> [class, cohort]


class Rules(NamedTuple):
    """A funding policy's constants."""

    assets: Array
    averaging: Array
    weight: Array  # the share of deferred losses that stays deferred; 1 for arithmetic smoothing
    recognised: Array  # the share of recent losses recognised each year; 0 for exponential smoothing
    corridor: Array
    amortization: Array


class Year(NamedTuple):
    """What a funding policy knows in advance about each year, discounted to the valuation date."""

    target: Array
    outgo: Array
    scheduled: Array  # normal cost, and payments on the layers that exist today
    scheduled_balance: Array
    deferred: Array  # losses from before today that are still deferred
    per_layer: Array  # the size of a new layer for each unit owed; 0 when there are no layers
    payment_growth: Array
    absorbed: Array  # the share of the whole deficit that is paid in the year
    floor: Array
    discounting: Array
