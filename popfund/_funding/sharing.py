"""The rules that share risk, decided at the start of each year on every path.

Arrays of rules are [group, 1] or [ratchet, 1], and what they decide is [group, path].
"""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import forward_force
from popfund._funding import fund
from popfund._plan.plan import Contents
from popfund._plan.sharing import IncreaseRule, Ratchet, SharePoint, Sharing, Test
from popfund._solver.compiled.loops import written
from popfund._solver.timeline import Timeline

TESTS = get_args(Test)
UNLIMITED = 1e9
LONGEST_AVERAGE = 50  # years of returns
IN_FULL = [SharePoint(at=0.0, share=1.0)]


class Standing(NamedTuple):
    """[path]: what the rules look at."""

    year: Array
    market: Array
    actuarial: Array
    liability: Array
    paid_share: Array  # the statutory contribution, over what the method asks for
    repriced: Array | None = None  # [rate, path]: the liability at each of `Affordable.rates`


class Tests(NamedTuple):
    kind: Array  # its place in `TESTS`
    years: Array
    on_actuarial: Array


class Shares(NamedTuple):
    tests: Tests
    at: Array  # [point, group, 1]
    share: Array


class Affordable(NamedTuple):
    applies: Array
    funded_ratio: Array
    on_actuarial: Array
    floor: Array
    cap: Array
    rates: Array  # [3], rising


class Split(NamedTuple):
    applies: Array
    share: Array
    floor: Array
    cap: Array


class Ratchets(NamedTuple):
    tests: Tests
    fails_below: Array
    passes_at: Array
    every: Array
    first_year: Array
    step: Array
    least: Array
    most: Array
    on_members: Array  # [group, ratchet]: 1 where it moves that group's rate
    on_employer: Array
    on_increase: Array


class SharingRules(NamedTuple):
    """None where no group has such a rule."""

    shares: Shares | None
    affordable: Affordable | None
    split: Split | None
    ratchets: Ratchets | None
    past_growth: Array | None  # the log of the fund's index of returns, up to today


class Memory(NamedTuple):
    """What the rules carry from year to year."""

    log_index: Array | None  # [year, path], of returns, from `LONGEST_AVERAGE` years before today
    moved: Array | None  # [ratchet, path]


class Payers(NamedTuple):
    """[group] in a year, or [year, group]."""

    payroll_shares: Array
    member_rates: Array  # with no sharing, of the whole payroll


class Decision(NamedTuple):
    """What is settled at the start of a year."""

    books: fund.Books
    memory: Memory
    standing: Standing
    asked: Array  # by the method and the policy's amortization
    paid: Array
    member_rate: Array


def payers(timeline: Timeline, years: int) -> Payers:
    """As the engine projects them, with every step, cap and offset."""
    pay, paid = (
        xp.stack([timeline.series(name, group=group)[:years] for group in timeline.layout.groups]).T
        for name in ("base_paid", "contributions_paid")
    )
    return Payers(xp.ratio(pay, pay.sum(axis=1, keepdims=True)), xp.ratio(paid, pay))


def sharing_rules(plan: Contents, sharing: Sequence[Sharing], rates: Array | None = None) -> SharingRules:
    """By group. `rates` are the increases at which the liability is known, for the affordable increase."""
    stated = np.log1p(plan.settings.sharing.past_returns)
    assumed = np.full(LONGEST_AVERAGE - len(stated), forward_force(plan.settings.economy)[0])
    increases = [group.increases for group in sharing]
    by_returns = any(rule and rule.by == "return" for rule in increases) or any(
        ratchet.test == "return" for group in sharing for ratchet in group.ratchets
    )
    return SharingRules(
        shares=_shares(sharing) if any(rule and rule.shares for rule in increases) else None,
        affordable=None if rates is None else _affordable(sharing, rates),
        split=_split(sharing) if any(group.members for group in sharing) else None,
        ratchets=_ratchets(sharing) if any(group.ratchets for group in sharing) else None,
        past_growth=np.cumsum([0.0, *assumed, *stated]) if by_returns else None,
    )


def _column(values: Sequence[Number]) -> Array:
    """The values may carry derivatives."""
    return xp.stack([value * np.ones(1) for value in values])


def _tests(kinds: Sequence[Test], years: Sequence[int], sharing: Sequence[Sharing]) -> Tests:
    return Tests(_column([TESTS.index(kind) for kind in kinds]), _column(years), _on_actuarial(sharing))


def _on_actuarial(sharing: Sequence[Sharing]) -> Array:
    return _column([group.assets == "actuarial" for group in sharing])


def _shares(sharing: Sequence[Sharing]) -> Shares:
    rules = [group.increases or IncreaseRule.model_construct() for group in sharing]
    tables = [rule.shares or IN_FULL for rule in rules]
    rows = [[table[min(place, len(table) - 1)] for table in tables] for place in range(max(map(len, tables)))]
    return Shares(
        tests=_tests([rule.by for rule in rules], [rule.years for rule in rules], sharing),
        at=xp.stack([_column([point.at for point in row]) for row in rows]),
        share=xp.stack([_column([point.share for point in row]) for row in rows]),
    )


def _affordable(sharing: Sequence[Sharing], rates: Array) -> Affordable:
    rules = [group.increases or IncreaseRule.model_construct() for group in sharing]
    return Affordable(
        applies=_column([rule.affordable_at is not None for rule in rules]),
        funded_ratio=_column([1.0 if rule.affordable_at is None else rule.affordable_at for rule in rules]),
        on_actuarial=_on_actuarial(sharing),
        floor=_column([rule.floor for rule in rules]),
        cap=_column([rule.cap for rule in rules]),
        rates=rates,
    )


def _split(sharing: Sequence[Sharing]) -> Split:
    rules = [group.members for group in sharing]
    return Split(
        applies=_column([rule is not None for rule in rules]),
        share=_column([0.0 if rule is None else rule.share for rule in rules]),
        floor=_column([0.0 if rule is None else rule.floor for rule in rules]),
        cap=_column([UNLIMITED if rule is None or rule.cap is None else rule.cap for rule in rules]),
    )


def _ratchets(sharing: Sequence[Sharing]) -> Ratchets:
    owners = [place for place, group in enumerate(sharing) for _ in group.ratchets]
    rules: list[Ratchet] = [ratchet for group in sharing for ratchet in group.ratchets]
    owning = np.arange(len(sharing))[:, None] == owners

    def moving(name: str) -> Array:
        return 1.0 * (owning & [rule.moves == name for rule in rules])

    kinds = [rule.test for rule in rules]
    return Ratchets(
        tests=_tests(kinds, [rule.years for rule in rules], [sharing[owner] for owner in owners]),
        fails_below=_column([rule.fails_below for rule in rules]),
        passes_at=_column([rule.pass_mark for rule in rules]),
        every=_column([rule.every for rule in rules]),
        first_year=_column([rule.first_year for rule in rules]),
        step=_column([rule.step for rule in rules]),
        least=_column([rule.least for rule in rules]),
        most=_column([rule.most for rule in rules]),
        on_members=moving("member_rate"),
        on_employer=moving("employer_rate"),
        on_increase=moving("increase"),
    )


def first_memory(rules: SharingRules, years: int, paths: int) -> Memory:
    log_index = None
    if rules.past_growth is not None:
        log_index = xp.concatenate([rules.past_growth, np.zeros(years)])[:, None] * np.ones(paths)
    moved = None if rules.ratchets is None else np.zeros((len(rules.ratchets.step), paths))
    return Memory(log_index, moved)


def after_return(memory: Memory, year: Array, growth: Array) -> Memory:
    if memory.log_index is None:
        return memory
    today = year.astype(int) + LONGEST_AVERAGE
    log_index = memory.log_index[today] + xp.log(xp.maximum(growth, 1e-12))
    return memory._replace(log_index=written(memory.log_index, today + 1, log_index))


def _assets(on_actuarial: Array, standing: Standing) -> Array:
    return xp.where(on_actuarial > 0, standing.actuarial, standing.market)


def _measured(tests: Tests, standing: Standing, memory: Memory) -> Array:
    level = xp.ratio(_assets(tests.on_actuarial, standing), standing.liability)
    if memory.log_index is not None:
        today = standing.year.astype(int) + LONGEST_AVERAGE
        earned = memory.log_index[today] - memory.log_index[today - tests.years[:, 0].astype(int)]
        level = xp.where(tests.kind == TESTS.index("return"), xp.expm1(earned / tests.years), level)
    return xp.where(tests.kind == TESTS.index("contribution"), standing.paid_share, level)


def decided(
    funding: fund.FundingRules,
    rules: SharingRules,
    year: fund.PolicyYear,
    who: Payers,
    books: fund.Books,
    memory: Memory,
    demand: fund.Demand,
    liability: Array,
) -> Decision:
    """The year's contribution, and the members' part of it."""
    actuarial = fund.smoothed(funding, year, books)
    books, asked = fund.amortized(funding, year, books, demand)

    def paid_under(memory: Memory) -> Array:
        return fund.contribution(funding, asked, demand.base, _added_rate(rules, memory, who.payroll_shares))

    paid_share = xp.where(asked > 0, xp.ratio(paid_under(memory), asked), np.inf)
    standing = Standing(year.number, books.fund, actuarial, liability, paid_share)
    memory = _ratcheted(rules, standing, memory)
    paid = paid_under(memory)
    # A ratchet's steps fall on those whom it names, and are not split again.
    to_split = xp.ratio(fund.contribution(funding, asked, demand.base), demand.base)
    member_rate = _member_rate(rules, memory, to_split, who)
    return Decision(books, memory, standing, asked, paid, member_rate)


def _ratcheted(rules: SharingRules, standing: Standing, memory: Memory) -> Memory:
    ratchets = rules.ratchets
    if ratchets is None or memory.moved is None:
        return memory
    # A level that is on the mark but for rounding error meets it.
    level = _measured(ratchets.tests, standing, memory) + 1e-12
    since_first = standing.year - ratchets.first_year
    due = (since_first >= 0) & (since_first % ratchets.every == 0)
    steps = due * (1.0 * (level < ratchets.fails_below) - 1.0 * (level >= ratchets.passes_at))
    return memory._replace(moved=xp.clip(memory.moved + steps * ratchets.step, ratchets.least, ratchets.most))


def _added_rate(rules: SharingRules, memory: Memory, payroll_shares: Array) -> Number:
    """What ratchets add to a statutory rate, over all groups."""
    if rules.ratchets is None or memory.moved is None:
        return 0.0
    return payroll_shares @ (rules.ratchets.on_members + rules.ratchets.on_employer) @ memory.moved


def granted_increases(rules: SharingRules, standing: Standing, memory: Memory, offered: Array) -> Array:
    """`offered` are the increases with no sharing."""
    granted = offered
    if rules.shares is not None:
        granted = offered * _share_at(rules.shares, _measured(rules.shares.tests, standing, memory))
    if rules.affordable is not None:
        granted = xp.where(
            rules.affordable.applies > 0, _affordable_increase(rules.affordable, standing), granted
        )
    if rules.ratchets is not None and memory.moved is not None:
        # A ratchet can take an increase away, but never cuts a pension.
        granted = xp.maximum(granted - rules.ratchets.on_increase @ memory.moved, xp.minimum(granted, 0.0))
    return granted


def _share_at(shares: Shares, level: Array) -> Array:
    lows = shares.at[:-1]
    highs = shares.at[1:]
    slopes = xp.ratio(shares.share[1:] - shares.share[:-1], highs - lows)
    return shares.share[0] + (slopes * (xp.clip(level, lows, highs) - lows)).sum(axis=0)


def _affordable_increase(rule: Affordable, standing: Standing) -> Array:
    """The log of the liability is taken as a parabola in the force of increase, through its three values."""
    assert standing.repriced is not None
    logs = xp.log(xp.maximum(standing.repriced, 1e-100))
    forces = xp.log1p(rule.rates)
    lower = (logs[1] - logs[0]) / (forces[1] - forces[0])
    upper = (logs[2] - logs[1]) / (forces[2] - forces[1])
    bend = (upper - lower) / (forces[2] - forces[0])
    slope = lower + bend * (forces[1] - forces[0])
    wanted = xp.log(xp.maximum(_assets(rule.on_actuarial, standing) / rule.funded_ratio, 1e-100))
    gap = xp.clip(wanted, logs[0], logs[2]) - logs[1]
    root = xp.maximum(slope**2 + 4 * bend * gap, 1e-100) ** 0.5
    increase = xp.clip(xp.expm1(forces[1] + xp.ratio(2 * gap, slope + root)), rule.floor, rule.cap)
    return xp.where(wanted <= logs[0], rule.floor, xp.where(wanted >= logs[2], rule.cap, increase))


def _member_rate(rules: SharingRules, memory: Memory, total_rate: Array, who: Payers) -> Array:
    """Over all groups. A split takes the place of a group's own rate, and its limits bind a ratchet too."""
    rates = who.member_rates[:, None]
    stepped: Number = 0.0
    if rules.ratchets is not None and memory.moved is not None:
        stepped = rules.ratchets.on_members @ memory.moved
    rates = xp.maximum(rates + stepped, 0.0)
    if (split := rules.split) is not None:
        shared = xp.clip(split.share * total_rate + stepped, split.floor, split.cap)
        rates = xp.where(split.applies > 0, shared, rates)
    return who.payroll_shares @ rates
