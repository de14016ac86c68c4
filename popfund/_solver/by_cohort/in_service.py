"""Members in service, cohort by cohort, and the pay that their awards and liability rest on."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.lives import Weights
from popfund._axes import AlongCareers, AlongCohorts, CareersByYear, LivesByYear
from popfund._rules import formula
from popfund._rules.member import Award
from popfund._solver.by_cohort import records
from popfund._solver.by_cohort.accounts import accounts
from popfund._solver.by_cohort.records import FIGURES, OnPay, Serving, gathered, packed
from popfund._solver.careers import holdings
from popfund._solver.careers.service import PAY
from popfund._solver.cohorts.annuities import Awarded
from popfund._solver.integration.steps import yearly_totals
from popfund._solver.values import flows, later
from popfund._solver.values.dates import Anniversaries
from popfund._solver.values.holders import Holders

LIABILITY = FIGURES.index("liability")
COST = FIGURES.index("cost")


def in_service(
    actual: Holders, weights: Weights, awarded: Awarded, factors: later.Factors, method: str, years: int
) -> dict[str, Array]:
    """As a part's totals."""
    liability = factors[f"liability/{method}"]
    valuation = {LIABILITY: liability, COST: factors[f"normal_cost/{method}"]}
    members = _Members(actual, weights, years)
    serving = members.serving(liability)
    members.add_total(LIABILITY, serving["liability"].sum(axis=1))
    members.add_awards(awarded)
    for holding in actual.followed:
        members.add_holding(
            holding, {figure: each[holding] for figure, each in valuation.items() if holding in each}
        )
    return {
        **accounts(actual.plain.pensions, awarded, years),
        records.SERVING: packed(Serving, serving),
        records.ON_PAY: packed(OnPay, members.on_pay),
        records.BY_LAG: np.stack([members.by_lag["saved"], members.by_lag["revalued"]], axis=1),
    }


def _figure(award: Award) -> int:
    return FIGURES.index("cash" if award.kind == "cash" else "pension" if award.start is None else "deferred")


class _Members:
    def __init__(self, holders: Holders, weights: Weights, years: int) -> None:
        self.holders = holders
        self.weights = weights
        self.years = years
        self.workforce = holders.plain
        self.service = self.workforce.service
        self.cohorts = self.workforce.cohorts
        self.dates = Anniversaries(self.workforce)
        self.multiple = flows.by_pay(self.workforce, weights)
        self.joined = np.arange(years) >= self.cohorts.outlook.entrants
        self.lags = min(years, records.LAGS)
        self.on_pay: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((years, len(FIGURES))))
        self.by_lag = {name: np.zeros((years, len(FIGURES), self.lags)) for name in ("saved", "revalued")}

    def _of_masses(self, masses: AlongCohorts) -> np.ndarray:
        discount = self.cohorts.discount[..., : masses.shape[-1]]
        return gathered(self.cohorts, yearly_totals(masses * discount), self.years)

    def _of_lives(self, values: LivesByYear) -> np.ndarray:
        return gathered(self.cohorts, values.sum(axis=2).swapaxes(1, 2), self.years)

    def serving(self, liability: Mapping[object, LivesByYear]) -> dict[str, np.ndarray]:
        table = self.workforce.table
        stocks = later.stocks_of(self.holders, self.weights)
        in_money = xp.total(stocks[amount] * factor for amount, factor in liability.items())

        def pay_of(masses: AlongCareers, award: Award = PAY) -> np.ndarray:
            flow = self.service.transfer.moved(masses * self.service.member.pay)
            return self._of_masses(self.workforce.flow(award, self.multiple, flow))

        payroll = pay_of(table.exposure)
        first_full_year = (np.arange(self.years) == 1) & self.cohorts.outlook.entrants
        discount = self.dates.of_cohorts(self.workforce.discount_by_year)
        return {
            "liability": self._of_lives(in_money * discount) * self.joined[:, None],
            "payroll": payroll,
            "earned_at": pay_of(table.exposure * (table.steps.start + table.steps.into)),
            "deaths": pay_of(table.exits.masses["death"], PAY._replace(route="death")),
            "joined": payroll * first_full_year[:, None],
        }

    def add_total(self, figure: int, by_time: np.ndarray, field: str = "total") -> None:
        self.on_pay[field][:, figure] += by_time

    def add_awards(self, awarded: Awarded) -> None:
        pensions = self.workforce.pensions
        in_year = pensions.annuities.at_starts(pensions.steps.start + pensions.steps.into)
        for award, amounts in awarded.items():
            values = amounts * pensions.price(award)
            self.add_total(_figure(award), self._of_masses(values).sum(axis=1))
            self.add_total(_figure(award), self._of_masses(values * in_year).sum(axis=1), "falls_at")
        service = self.service
        cover = {
            a: amount for a, amount in service.amounts.items() if a.kind == "cash" and a.source == "cover"
        }
        for award, amounts in self.workforce.flows(
            self.multiple, service.flows_of(service.routes, cover)
        ).items():
            self.add_total(_figure(award), self._of_masses(amounts).sum(axis=1), "current")

    def add_holding(self, holding: str, valuation: Mapping[int, LivesByYear]) -> None:
        """The parts of each figure that rest on a balance or an accrued pension."""
        dates = self.dates
        earnings = self.service.earnings
        benefit = self.service.benefit
        earned = formula.earned(benefit, earnings.on_anniversaries, formula.Holdings())
        amount = holdings.amount_of(holding, earned)
        assert amount is not None
        by_formula = self.service.steps.by_year(amount)
        from_pay = dates.of_lives(self.multiple) * dates.of_careers(by_formula)
        held = xp.total(
            dates.of_lives(multiple) * dates.of_careers(workforce.service.held(holding))
            for workforce, multiple in self.holders.blend(self.weights)
        )
        field = "saved" if holding == "balance" else "revalued"
        builds_up = holding == "balance" or benefit.formula == "career_average"
        index = self.service.steps.by_year(holdings.index(holding, earnings))
        for figure, per_unit in self._for_each_unit(holding, valuation).items():
            counted = self.joined if figure in valuation else 1.0
            resting = held
            if builds_up:
                by_lag = self._built_up(per_unit, by_formula / index, index) * np.reshape(counted, (-1, 1))
                # Those who leave have had about half of the year's addition, and a valuation none of it.
                by_lag[:, 0] *= 0.0 if figure in valuation else 0.5
                self.by_lag[field][:, figure] += by_lag
                self.add_total(figure, by_lag[:, 0], field)
            elif figure not in valuation or benefit.average_years:
                self.add_total(figure, self._of_lives(per_unit * from_pay).sum(axis=1) * counted, "final")
            if not builds_up:
                resting = held - from_pay
            self.add_total(figure, self._of_lives(per_unit * resting).sum(axis=1) * counted, field)

    def _for_each_unit(self, holding: str, valuation: Mapping[int, LivesByYear]) -> dict[int, LivesByYear]:
        """By figure: its value for each 1 held at the year's start, on the table's scale and discounted."""
        dates = self.dates
        holder = self.holders.holding_more(holding)
        differences: dict[int, dict[Award, Array]] = defaultdict(dict)
        for award, flow in holder.workforce.service.flows.items():
            difference = flow - self.service.flows.get(award, 0.0)
            if difference.any():
                differences[_figure(award)][award] = difference
        extra = dates.of_careers(holder.extra)
        values = {figure: self.workforce.value_by_year(more) / extra for figure, more in differences.items()}
        for figure, per_unit in valuation.items():
            values[figure] = per_unit * dates.members * dates.of_cohorts(self.workforce.discount_by_year)
        return values

    def _built_up(self, per_unit: LivesByYear, deflated: CareersByYear, index: CareersByYear) -> np.ndarray:
        """[time, years ago]: the value of what each year's pay added to a holding over its index."""
        added = np.diff(deflated, append=deflated[..., -1:])
        earlier = np.arange(added.shape[-1])[:, None] - np.arange(self.lags)
        by_career = added[..., np.maximum(earlier, 0)] * (earlier >= 0) * index[..., None]
        values = per_unit * self.dates.of_lives(self.multiple)
        by_cohort = (values.swapaxes(2, 3) @ by_career.swapaxes(1, 2)).swapaxes(1, 2)
        by_cohort = by_cohort / self.workforce.discount_by_year[..., None]
        ahead = self.workforce.ahead[:, :, 0, 0]
        time = np.where((ahead >= 0) & (ahead < self.years), ahead, self.years)
        places = time[..., None] * self.lags + np.arange(self.lags)
        return np.asarray(xp.add_up(by_cohort, places, (self.years + 1) * self.lags)).reshape(-1, self.lags)[
            :-1
        ]
