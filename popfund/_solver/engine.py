"""Solves one part of a plan, and returns its totals."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.basis import Basis
from popfund._arrays.classes import shares
from popfund._arrays.hiring import Generation
from popfund._arrays.layout import Layout
from popfund._arrays.lives import HOLDINGS, SERVING, Batch, Part, Piece, Weights
from popfund._arrays.pieces import pieces
from popfund._arrays.placing.proportion import built_up
from popfund._arrays.resolution import prices_depend_on_date
from popfund._axes import TOLERANCE
from popfund._solver.by_cohort.in_service import in_service
from popfund._solver.careers.earnings import Earnings
from popfund._solver.careers.service import CareerAwards
from popfund._solver.careers.table import ServiceTable
from popfund._solver.cohorts.cohorts import Cohorts, cuts_for
from popfund._solver.compiled.loops import stacked
from popfund._solver.memory import Memory, Recall
from popfund._solver.outlook import Outlook, Periods
from popfund._solver.values import densities, flows, later
from popfund._solver.values.holders import Holders
from popfund._solver.values.inactive import pensions_of, solve_inactive
from popfund._solver.values.methods import ENTRY_AGE
from popfund._solver.values.pay_levels import PayLevels
from popfund._solver.values.today import values_in_service
from popfund._solver.values.wanted import UNFLOORED, Solved, Wanted, added_up
from popfund._solver.values.workforce import Workforce, holdings_used, pensions_for_service, service_of


class ClassExperience(NamedTuple):
    """What happens to one class in place of its basis, from stated years."""

    periods: Periods = ()
    dated: bool = False  # whether service depends on the date, so that careers cannot be shared
    in_service: bool = False  # whether anything differs in service at all
    pay_differs: bool = False


class Actual(NamedTuple):
    """What really happens to some or all of a batch's lives."""

    workforce: Workforce
    weights: Weights
    piece: Piece | None = None


class Engine:
    """Solves the parts of one class."""

    def __init__(
        self,
        layout: Layout,
        basis: Basis,
        experience: ClassExperience | None = None,
        memory: Memory | None = None,
    ) -> None:
        self.layout = layout
        self.basis = basis
        self.experience = experience or ClassExperience()
        # A memory knows only the assumed basis.
        recall = Recall(memory, basis) if memory and not self.experience.periods else None
        self.outlook = Outlook(basis, layout.resolution.points, self.experience.periods, recall=recall)

    def solve(self, part: Part, wanted: Wanted, generations: list[Generation]) -> Solved:
        if part.status == "entrants":
            return Solved(self._entrants(part, wanted, generations), {})
        if part.status not in SERVING:
            solved = self._inactive(part, wanted)
        elif part.pay_nodes is not None and self.basis.dependence.money_limits:
            solved = Solved(self._by_level_of_pay(part, wanted), {})
        else:
            workforce = self.workforce(_batch_of(part), self.outlook)
            solved = self._in_service(
                workforce, _on_piece(self._actives(part, workforce), part.piece), wanted
            )
        if not wanted.by_life:
            return Solved(solved.totals, {})
        by_life = {
            name: {amount: _on_whole_batch(values, part) for amount, values in per_unit.items()}
            for name, per_unit in solved.by_life.items()
        }
        return Solved(solved.totals, by_life)

    def workforce(self, batch: Batch, outlook: Outlook, service: CareerAwards | None = None) -> Workforce:
        pensions = pensions_for_service(batch, outlook)
        return Workforce(service or service_of(batch, outlook, pensions), pensions)

    def _inactive(self, part: Part, wanted: Wanted) -> Solved:
        assumed = pensions_of(part.batch, part.status, self.outlook)
        actual = assumed
        if self.experience.periods:
            actual = pensions_of(part.batch, part.status, self.outlook._replace(actual=True), assumed)
        return solve_inactive(assumed, actual, self.allocated(part), wanted)

    def _entrants(self, part: Part, wanted: Wanted, generations: list[Generation]) -> dict[str, Array]:
        """Generations share whatever does not change from one to the next."""
        batch = _batch_of(part)
        outlook = self.outlook._replace(entrants=True)
        terms = self.basis.stated
        prices_change = (
            terms.decrements.change_with_time or not self.basis.discounting.level or self.experience.periods
        )
        by_price = batch.dated and prices_depend_on_date(self.layout.plan, part.of.group)
        awards_change = batch.pay is not None or by_price
        first = None if awards_change else self.workforce(batch, outlook)
        pattern = None if self.basis.settings.entrants.function else self._pattern(part)
        if first is not None:
            first.service.precompute_payroll()

        def generation(year: Number, mortality_year: Number) -> dict[str, Array]:
            theirs = outlook._replace(generation=Generation(year, mortality_year))
            workforce = first
            if workforce is None or prices_change:
                workforce = self.workforce(batch, theirs, first.service if first else None)
            weights = pattern or densities.hired(self.layout, self.basis, part, year)
            weights = _grown_within_year(weights, part.batch, theirs._replace(actual=bool(theirs.periods)))
            return self._in_service(workforce, _on_piece(weights, part.piece), wanted).totals

        years, mortality_years = zip(*generations, strict=True)
        traced = self.basis.assumptions.traced
        return stacked(generation, np.array(years), np.array(mortality_years, float), traced=traced)

    def _by_level_of_pay(self, part: Part, wanted: Wanted) -> dict[str, Array]:
        plain = self.workforce(part.batch, self.outlook)
        untraced = self.outlook._replace(basis=Basis(self.layout.plan, part.of))
        untraced_table = ServiceTable(part.batch, untraced, cuts_for(part.batch, untraced, "actives"))
        levels = PayLevels(part, self.allocated(part), plain.table, untraced_table)

        def at_level(level: Array) -> dict[str, Array]:
            service = plain.service
            earnings = Earnings(plain.table, levels.pay(level))
            workforce = plain.awarded_by(
                CareerAwards(earnings, service.holdings, service.tables, service.transfer)
            )
            return self._in_service(workforce, levels.weights_at(level), wanted).totals

        by_level = stacked(at_level, levels.levels, traced=self.basis.assumptions.traced)
        return {name: values.sum(axis=0) for name, values in by_level.items()}

    def _in_service(self, assumed: Workforce, weights: Weights, wanted: Wanted) -> Solved:
        """Values are on the assumed basis, and flows follow the actual one."""
        used = holdings_used(self.outlook)
        holders = Holders(assumed, [holding for holding in used if holding in weights])
        values = values_in_service(holders, wanted)
        totals = added_up(values, weights)
        for method in wanted.methods if "balance" in holders.followed else ():
            if method not in ENTRY_AGE:
                owing = (values[f"liability/{method}"]["pay"] < -TOLERANCE) & (weights["count"] != 0)
                xp.add_to(totals, UNFLOORED, 1.0 * owing.sum())
        if wanted.flows:
            for series in self._series(holders, weights, wanted):
                for name, by_time in series.items():
                    xp.add_to(totals, name, by_time)
        return Solved(totals, values)

    def _series(self, holders: Holders, weights: Weights, wanted: Wanted) -> Iterator[dict[str, Array]]:
        assumed = holders.plain
        later_valuations = None
        if wanted.later is not None:
            followed = self._holdings_followed(
                assumed.batch, holders.followed, on_paths=bool(wanted.by_cohort)
            )
            if followed != holders.followed:
                holders = Holders(assumed, followed)
            later_valuations = self._later_valuations(holders, wanted.later, wanted.years)
        for workforce, on_lives, piece in self._actual(assumed, weights):
            actual = holders if workforce is assumed else Holders(workforce, holders.followed)
            if wanted.heads or wanted.cash:
                yield {"heads": flows.heads(workforce, on_lives)}
            if wanted.payroll or wanted.benefit_flows:
                yield flows.payroll(workforce, on_lives)
            if wanted.surfaces:
                yield flows.surfaces(workforce, on_lives)
            if wanted.benefit_flows:
                awarded = flows.awarded(actual, on_lives)
                yield flows.benefits(actual, on_lives, awarded)
                if later_valuations is not None:
                    factors, rates = later_valuations(workforce, piece)
                    yield later.valuations(factors, rates, actual, on_lives, awarded)
                    if wanted.by_cohort:
                        yield in_service(actual, on_lives, awarded, factors, *wanted.by_cohort)

    def _later_valuations(
        self, holders: Holders, methods: tuple[str, ...], years: int
    ) -> Callable[[Workforce, Piece | None], tuple[later.Factors, dict[str, Array]]]:
        """For members as they really turn out: their values at each anniversary, and their level rates."""
        assumed = holders.plain
        rates = later.level_rates(holders, methods)
        shared = None if self._needs_valuing_afresh(assumed.batch) else later.in_proportion(holders, methods)

        def for_actual(actual: Workforce, piece: Piece | None) -> tuple[later.Factors, dict[str, Array]]:
            factors = shared or later.afresh(assumed, actual, holders.followed, methods, years)
            if piece is not None:
                factors = later.of_piece(factors, piece, assumed.batch.shape, actual.years)
            return factors, _on_piece(rates, piece)

        return for_actual

    def _holdings_followed(self, batch: Batch, in_file: list[str], *, on_paths: bool = False) -> list[str]:
        """What has built up from past pay does not follow a later rise, so it parts from the formula."""
        if not self.experience.pay_differs and not on_paths:
            return in_file
        followed = (*in_file, *built_up(self.basis.benefit), *batch.personal)
        return [name for name in holdings_used(self.outlook) if name in followed]

    def _needs_valuing_afresh(self, batch: Batch) -> bool:
        """Whether a change in pay moves a member's later values out of proportion."""
        dependence = self.basis.dependence
        linear = not dependence.money_limits and dependence.linear_in(self._holdings_followed(batch, []))
        floored = bool(batch.personal.keys() & set(HOLDINGS))  # a liability is held at 0
        return self.experience.pay_differs and batch.pay is not None and (floored or not linear)

    def _actual(self, assumed: Workforce, weights: Weights) -> Iterator[Actual]:
        if not self.experience.periods:
            yield Actual(assumed, weights)
            return
        outlook = assumed.cohorts.outlook._replace(actual=True)
        if assumed.batch.dated or not self.experience.dated:
            pensions = pensions_for_service(assumed.batch, outlook, assumed.pensions)
            service = assumed.service
            if self.experience.in_service:
                service = service_of(assumed.batch, outlook, pensions)
            yield Actual(Workforce(service, pensions), weights)
            return
        occupied = np.any([values != 0 for values in weights.values()], axis=0)
        for piece in pieces(assumed.batch, occupied):
            pensions = pensions_for_service(
                piece.batch, outlook, pensions_for_service(piece.batch, assumed.cohorts.outlook)
            )
            workforce = Workforce(service_of(piece.batch, outlook, pensions), pensions)
            yield Actual(workforce, _on_piece(weights, piece), piece)

    def allocated(self, part: Part) -> Weights:
        """The class's share of the members on a part."""
        weights: Weights = {}
        for allocation in part.allocations:
            for name, values in allocation.weights.items():
                share = shares(self.layout.plan, self.basis.settings, allocation.kind, part.status)[part.of]
                xp.add_to(weights, name, share * values)
        return weights

    @cached_property
    def stationary_entrants(self) -> Weights:
        return densities.stationary_entrants(self.layout, self.outlook)

    def _pattern(self, part: Part) -> Weights:
        """A year's entrants, before any growth."""
        weights = self.allocated(part)
        if part.from_nodes is None:
            return weights
        wait = -part.batch.service_today
        by_entry = _from_nodes(part.from_nodes, weights or self.stationary_entrants)
        return {name: values * ((wait > 0) & (wait < 1)) for name, values in by_entry.items()}

    def _actives(self, part: Part, workforce: Workforce) -> Weights:
        shape = self.layout.plan.shape
        if part.from_nodes is None or shape is None:
            return self.allocated(part)
        batch = part.batch
        if callable(shape.past_service):
            return densities.with_past_service(self.layout, self.basis, batch)
        if shape.past_service != "stationary":
            return _from_nodes(part.from_nodes, densities.profile(self.layout, self.basis))
        table = workforce.table
        cohorts = workforce.cohorts
        if part.piece is not None:
            cuts = cuts_for(batch, self.outlook, "actives")
            table = ServiceTable(batch, self.outlook, cuts)
            cohorts = Cohorts(batch, self.outlook, "actives", cuts)
        log_kept = densities.since_entry(table, cohorts)
        present = (batch.service_today > 0) & (
            batch.age_today[:, None] < self.basis.benefit.retirement_age - TOLERANCE
        )
        joined = _from_nodes(part.from_nodes, self.stationary_entrants)
        return {name: values * xp.exp(log_kept[name] * present) * present for name, values in joined.items()}


def _batch_of(part: Part) -> Batch:
    return part.batch if part.piece is None else part.piece.batch


def _from_nodes(from_nodes: np.ndarray, masses: Weights) -> Weights:
    return {name: (from_nodes @ masses[name].reshape(-1))[..., None] for name in ("count", "pay")}


def _grown_within_year(weights: Weights, batch: Batch, outlook: Outlook) -> Weights:
    """Those who join later in the year are more, and on higher pay."""
    basis = outlook.when_joining
    wait = np.clip(-batch.service_today, 0, 1)
    more = xp.exp(xp.log1p(basis.settings.entrants.growth) * wait)
    return {
        "count": weights["count"] * more,
        "pay": weights["pay"] * more * xp.exp(basis.salary_force * wait),
    }


def _on_piece(weights: dict[xp.Key, Array], piece: Piece | None) -> dict[xp.Key, Array]:
    if piece is None:
        return weights
    return {name: xp.take(values, piece.lives) * piece.present for name, values in weights.items()}


def _on_whole_batch(values: Array, part: Part) -> Array:
    """Lives outside a piece get nothing from it."""
    shape = part.batch.shape
    if part.piece is None:
        return np.broadcast_to(values, shape)
    return xp.add_up(values * part.piece.present, part.piece.lives, int(np.prod(shape))).reshape(shape)
