"""The projection by cohort, pooled and laid out for `members`."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._funding.revaluation import Future
from popfund._plan.prices import LINKS, links_of
from popfund._risk import ledgers
from popfund._risk.indexation import expected_rates, link
from popfund._risk.ledgers import LIABILITY, Increasing, Resting, Row, at_nodes, resting, share
from popfund._risk.members import AWARDS, Ledger, Membership, MembersYear, PayWeights, Service
from popfund._solver.by_cohort.records import BAND, COHORTS, FIGURES, Account, ByCohort, Holding, Serving
from popfund._solver.compiled.loops import mapped

YOUNGEST = 14  # a cohort's place is used again once it is older than this plus BAND x COHORTS
Record = TypeVar("Record")


class Repriced(NamedTuple):
    """The projection under another assumed rate of increase."""

    rate: float
    amounts: ByCohort


def _summed(records: Sequence[Record]) -> Record:
    total: Record = mapped(lambda *fields: sum(fields), *records)
    return total


class Pools:
    """Groups whose pensions move alike on every path are pooled."""

    def __init__(self, future: Future, amounts: ByCohort, repriced: Sequence[Repriced], times: int) -> None:
        self.future = future
        self.plan = future.plan
        self.amounts = amounts
        self.repriced = repriced
        self.times = times
        self.groups = future.actual.layout.groups
        self.length = len(next(iter(amounts.accounts.values())).value)
        rules = [self._rules(group) for group in self.groups]
        self.first_groups = [self.groups[place] for place in sorted({rules.index(rule) for rule in rules})]
        self.pool_of = {
            group: self.first_groups.index(self.groups[rules.index(rule)])
            for group, rule in zip(self.groups, rules, strict=True)
        }

    def _rules(self, group: str) -> object:
        benefit = self.plan.terms[group].benefit
        sharing = self.plan.sharing[group]
        rates = [expected_rates(self.future, [group], rate, self.times).tolist() for rate in LINKS]
        links = benefit.increases.model_copy(update={"compound_from_age": None}), benefit.deferred_revaluation
        ratchets = [ratchet for ratchet in sharing.ratchets if ratchet.moves == "increase"]
        # Groups with rules of their own are not pooled, so that a number can be moved in one alone.
        stated = [keys.sharing.keys() - {"members"} for keys in self.plan.settings.groups.values()]
        ruled_apart = group if any(stated) else None
        assumed = self.plan.terms[group].economy.pension_increases
        shared = sharing.increases, ratchets, sharing.assets, ruled_apart
        return assumed, rates, links, benefit.career_revaluation, shared

    def _rows(self, amounts: ByCohort) -> list[Row]:
        pooled: dict[Holding, list[Account]] = {}
        for holding, account in amounts.accounts.items():
            first = self.first_groups[self.pool_of[holding.group]]
            pooled.setdefault(holding._replace(group=first), []).append(account)
        return [
            Row(self.pool_of[key.group], key, _summed(accounts)) for key, accounts in sorted(pooled.items())
        ]

    def _deferred(self, amounts: ByCohort) -> list[Row]:
        """Every pool has a row for members' own deferred pensions, and these come first."""
        nothing = Account(*np.zeros((len(Account._fields), self.length, COHORTS)))
        rows = {(pool, ""): Row(pool, Holding("deferred"), nothing) for pool in range(len(self.first_groups))}
        deferred = [row for row in self._rows(amounts) if row.holding.kind == "deferred"]
        rows |= {(row.pool, row.holding.origin): row for row in deferred}
        return list(rows.values())

    @cached_property
    def paying(self) -> list[Row]:
        return [row for row in self._rows(self.amounts) if row.holding.kind != "deferred"]

    def _is_affordable(self, group: str) -> bool:
        rule = self.plan.sharing[group].increases
        return rule is not None and rule.affordable_at is not None

    def _by_row(self, of_group: Sequence[float | bool]) -> Array:
        """[row, 1], from a value for each pool."""
        return np.array([[of_group[row.pool]] for row in self.paying], float)

    @cached_property
    def _share_of_increase(self) -> Array:
        return np.array([[row.holding.share_of_increase] for row in self.paying])

    @cached_property
    def _is_staged(self) -> Array:
        increases = [self.plan.terms[group].benefit.increases for group in self.first_groups]
        return self._by_row([rule.staged for rule in increases]) * self._is_pension

    @cached_property
    def _is_pension(self) -> Array:
        return np.array([[row.holding.kind == "pension"] for row in self.paying])

    def membership(self) -> Membership:
        settings = self.plan.settings
        career = link(self.future, self.first_groups, "career_revaluation", self.times)
        follows = any("career_revaluation" in links_of(self.plan.terms[group]) for group in self.groups)
        awards = ["cash" if row.holding.kind == "cash" else "pension" for row in self.paying]
        deferred = self._deferred(self.amounts)
        waiting = {row.pool: place for place, row in enumerate(deferred) if row.holding.origin}
        origins = [row.holding.origin for row in self.paying]
        return Membership(
            group_of_pool=np.array([self.groups.index(group) for group in self.first_groups]),
            pool_of_row=np.array([row.pool for row in self.paying]),
            pool_of_deferred=np.array([row.pool for row in deferred]),
            deferred_of_row=np.array(
                [waiting[row.pool] if row.holding.origin == "waiting" else row.pool for row in self.paying]
            ),
            widowed=np.equal(origins, "widowed").astype(float)[:, None, None],
            award_of_row=np.array([AWARDS.index(award) for award in awards]),
            share_of_increase=self._share_of_increase[..., None],
            in_proportion=1 - self._is_staged[..., None],
            cohorts=np.arange(COHORTS),
            deferred_link=link(self.future, self.first_groups, "deferred_revaluation", self.times),
            career_link=career if follows else None,
            has_staged=np.ones(()) if self._is_staged.any() else None,
            continuous=float(not settings.timing.yearly),
            pay_year_ended=float(settings.members.pay_year == "ended"),
        )

    def years(self, *, revalued: bool) -> MembersYear:
        """`revalued` says whether career revaluation follows prices."""
        service = self._service()
        deferred = self._deferred_ledger()
        paying, increasing, valuations = self._paying_ledger()
        pay = [self._resting(pool) for pool in range(len(self.first_groups))]
        totals = xp.total(
            values.sum(axis=2)[: self.times] for values in (service.values, deferred.values, paying.values)
        )
        actives = service.values.sum(axis=2)
        increases, deferred_revaluation, career_revaluation = (
            expected_rates(self.future, self.first_groups, rate, self.times) for rate in LINKS
        )
        year = MembersYear(
            number=np.arange(float(self.times)),
            age_scale=self._age_scale(),
            increases=increases,
            deferred_revaluation=deferred_revaluation,
            career_revaluation=career_revaluation,
            service=service,
            deferred=deferred,
            paying=paying,
            pay=_weights(pay, [part.plain if revalued else part.plain + part.revalued for part in pay]),
            revalued_pay=_weights(pay, [part.revalued for part in pay]) if revalued else None,
            staged=increasing.staged(valuations, self._is_staged) if self._is_staged.any() else None,
            apart_from_pay=xp.total(part.apart_from_pay for part in pay)[..., None],
            scales=share(actives, actives[:, :1], 1.0)[..., None],
            offsets=(totals - totals[:, :1])[..., None],
        )
        return mapped(lambda values: np.ascontiguousarray(values[: self.times]), year)

    def _age_scale(self) -> Array:
        longevity = self.plan.settings.risk.longevity
        if longevity is None or not longevity.by_age or self.plan.settings.risk.paths:
            return np.ones((self.times, 1, 1))
        mid_year = BAND * (np.arange(COHORTS) + 0.5) + np.arange(self.times)[:, None] + 0.5
        ages = YOUNGEST + (mid_year - YOUNGEST) % (BAND * COHORTS)
        points = longevity.by_age
        return np.interp(ages, [point.age for point in points], [point.scale for point in points])[..., None]

    def _service(self) -> Service:
        nobody = Serving(*np.zeros((len(Serving._fields), self.length, COHORTS)))
        serving = _summed([nobody, *self.amounts.serving.values()])
        values = [serving.liability]
        for _, amounts in self.repriced:
            chosen = [
                (amounts if self._is_affordable(group) else self.amounts).serving[group]
                for group in amounts.serving
            ]
            values.append(_summed([nobody, *chosen]).liability)
        next_year = np.roll(share(serving.joined, serving.payroll), -1, axis=0)
        payroll = serving.payroll.sum(axis=1)
        held = self.future.by_year(lambda plan: plan.settings.entrants.hold_headcount, self.length)
        return Service(
            hazard=np.clip(share(serving.deaths, serving.payroll), 0.0, ledgers.GREATEST_HAZARD)[..., None],
            staying_share=1 - np.clip(next_year, 0.0, 1.0)[..., None],
            payroll_shares=share(serving.payroll, payroll[:, None]),
            earned_at=at_nodes(share(serving.earned_at.sum(axis=1), payroll, 0.5)),
            replacing=held * np.clip(np.roll(share(payroll, serving.joined.sum(axis=1)), -1), 0.0, 100.0),
            values=np.stack(values, axis=1),
        )

    def _deferred_ledger(self) -> Ledger:
        rows = self._deferred(self.amounts)
        account = ledgers.stacked(rows)
        affordable = np.array([[self._is_affordable(self.first_groups[row.pool])] for row in rows])
        values = [
            np.where(affordable, ledgers.stacked(self._deferred(amounts)).value, account.value)
            for _, amounts in self.repriced
        ]
        return ledgers.deferred_ledger(account, np.stack([account.value, *values], axis=1))

    def _paying_ledger(self) -> tuple[Ledger, Increasing, list[Array]]:
        """Also returns the increases that each valuation assumes for each row."""
        terms = [self.plan.terms[group] for group in self.first_groups]
        assumed = self._share_of_increase * self._by_row([group.economy.pension_increases for group in terms])
        affordable = self._by_row([self._is_affordable(group) for group in self.first_groups])
        others = (np.where(affordable, self._share_of_increase * rate, assumed) for rate, _ in self.repriced)
        valuations = [assumed, *others]
        interest = -np.diff(np.log(self.future.actual.discount[: self.length + 1]))
        increasing = Increasing(ledgers.stacked(self.paying), interest, assumed)
        on_the_basis = increasing.account.value
        values = [
            on_the_basis,
            *(np.where(self._is_pension, increasing.values(rates), on_the_basis) for rates in valuations[1:]),
        ]
        return ledgers.ledger(increasing.account, np.stack(values, axis=1)), increasing, valuations

    def _resting(self, pool: int) -> Resting:
        figures = np.zeros((self.times, len(FIGURES)))
        weights = np.zeros((*figures.shape, self.times, 2))
        parts = [Resting(weights, weights, figures, figures, figures, figures[:, LIABILITY:])]
        for group, on_pay in self.amounts.on_pay.items():
            if self.pool_of[group] == pool:
                terms = self.plan.terms[group]
                in_horizon = mapped(lambda values: values[: self.times], on_pay)
                parts.append(
                    resting(in_horizon, terms.benefit.average_years, np.log1p(terms.economy.salary_growth))
                )
        return _summed(parts)


def _weights(pools: Sequence[Resting], weights: Sequence[Array]) -> PayWeights:
    """Those of awards become shares of them."""
    stacked = np.stack(weights, axis=1)
    stacked = stacked.reshape(*stacked.shape[:3], -1)
    revalued = np.stack([pool.revalued_total for pool in pools], axis=1)[..., None]
    awarded = np.stack([pool.total for pool in pools], axis=1)[:, :, :LIABILITY, None]
    return PayWeights(
        awards=share(stacked[:, :, :LIABILITY], awarded),
        valuation=stacked[:, :, LIABILITY:],
        awards_total=share(revalued[:, :, :LIABILITY], awarded),
        valuation_total=revalued[:, :, LIABILITY:],
        awarded_at=share(
            np.stack([pool.falls_at for pool in pools], axis=1)[:, :, :LIABILITY, None], awarded
        ),
    )
