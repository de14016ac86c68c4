"""One life, year by year, in factors whose product is each benefit's present value."""

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._arrays.lives import Weights
from popfund._rules import formula
from popfund._rules.eligibility import share_paid
from popfund._rules.member import Award
from popfund._rules.payments import LIVES
from popfund._solver.careers.service import PAY
from popfund._solver.cohorts.pensions import Pensions
from popfund._solver.values.inactive import awarded_today, held_awards, usual_award
from popfund._solver.values.workforce import Workforce

Columns = dict[str, object]
ROUTES = {"duty_disability": "disability on duty", "duty_death": "death on duty", "drop": "entering the DROP"}
KINDS = {"cash": "cash", "retirement": "pension", "disability": "pension", "spouse": "spouse's pension"}
PAYMENTS = {"survivor": "expected payments to a survivor", "drop": "expected payment of the DROP account"}
NOBODY = 1e-9


def _per(amount: Array, base: Array) -> Array:
    return amount / np.where(base != 0, base, np.inf)


class Active:
    """A batch of one member in service. Every amount is an average over the year's exits."""

    def __init__(self, workforce: Workforce, pay: float) -> None:
        self.workforce = workforce
        self.service = workforce.service
        table = workforce.table
        today = int(workforce.batch.today.item())
        self.scale = pay / table.today(self.service.earnings.stated_pay).item()
        alive = (
            workforce.per_head.item()
            * (np.exp(table.log_arriving) * workforce.factor_by_year()).ravel()[today:]
        )
        self.alive = alive[: np.count_nonzero(alive > NOBODY)]
        self.years = slice(today, today + len(self.alive))
        self.per_value_today = 1 / workforce.discount_by_year.ravel()[today]
        self.discount = workforce.cohorts.discount[..., : workforce.years] * self.per_value_today

    def _at_starts(self, values: Number) -> np.ndarray:
        return np.asarray(self.service.steps.by_year(values)).ravel()[self.years]

    def _each_year(self, award: Award, masses: Array, price: Number = 1.0) -> np.ndarray:
        """For one member today."""
        flow = self.workforce.flow(award, self.workforce.per_head, self.service.transfer.moved(masses))
        return np.asarray(flow * price).sum(axis=(0, 1, 2, 3))[self.years]

    def _worth(self, award: Award) -> Array:
        return (
            xp.total(self.workforce.pensions.worth(award).values())[..., : self.workforce.years]
            * self.per_value_today
        )

    def service_table(self) -> Columns:
        service = self.service
        member = service.member
        earned = service.situation.earned
        table = service.table
        reached = {
            "unreduced": member.position.is_past(table.ages.unreduced),
            "reduced": member.position.is_past(table.ages.earliest),
            "vested": member.position.meets(service=service.benefit.vesting_years),
        }
        future_pay = [
            self.workforce.flow(PAY, self.workforce.per_head, flow) * self._worth(award)
            for award, flow in service.payroll.items()
        ]
        return {
            "year": np.arange(len(self.alive)),
            "age": self._at_starts(member.age).round(9),
            "service": self._at_starts(member.service).round(9),
            "pay": self._at_starts(member.pay) * self.scale,
            "final_pay": self._at_starts(member.final_pay) * self.scale,
            "accrued_pension": self._at_starts(formula.whole(earned.pension)) * self.scale,
            "balance": self._at_starts(xp.total(a for a in (earned.balance, earned.account) if a is not None))
            * self.scale,
            "eligibility": np.select(
                [self._at_starts(met) for met in reached.values()], list(reached), "not vested"
            ).tolist(),
            "share_paid": self._at_starts(share_paid(service.benefit, member, table.ages, service.tables)),
            "survival": self.alive,
            **{
                f"{cause}_rate": self._each_year(PAY._replace(route=cause), masses) / self.alive
                for cause, masses in table.exits.masses.items()
            },
            "pv_pay": xp.total(future_pay).sum(axis=(0, 1, 2, 3))[self.years] * self.scale,
        }

    def _name(self, award: Award) -> str:
        kind = "refund" if award.cause == "refund" else KINDS[award.kind]
        if award.start is not None:
            kind += f" from age {award.start:g}"
        if award.tranche.earlier is not None:
            kind += (
                f" for service before {self.service.benefit.earlier_service[award.tranche.earlier].before}"
            )
        return f"{ROUTES.get(award.route, award.route)}: {kind}"

    def benefits(self) -> list[Columns]:
        exits: dict[str, Array] = {}
        awarded: dict[str, Array] = {}
        discounted: dict[str, Array] = {}
        values: dict[str, Array] = {}
        for award, amount in self.service.amounts.items():
            name = self._name(award)
            route = self.service.routes[award.route]
            exits[name] = self._each_year(award, route)
            for totals, price in ((awarded, 1.0), (discounted, self.discount), (values, self._worth(award))):
                xp.add_to(totals, name, self._each_year(award, route * amount * self.scale, price))
        return [
            {
                "benefit": name,
                "year": np.arange(len(self.alive)),
                "survival": self.alive,
                "rate": exits[name] / self.alive,
                "amount": _per(awarded[name], exits[name]),
                "annuity": _per(values[name], discounted[name]),
                "discount": _per(discounted[name], awarded[name]),
                "present_value": values[name],
            }
            for name in exits
        ]


def _survival(pensions: Pensions, award: Award, years: np.ndarray) -> np.ndarray:
    """Of the first life of the batch: as a deferred member until the pension starts."""
    cohorts = pensions.cohorts
    life = cohorts.life(LIVES[award.kind])
    log_alive = np.asarray(cohorts.steps.by_year(life.log_alive))[0, 0, years]
    if award.start is not None:
        deferred = np.asarray(cohorts.steps.by_year(cohorts.life("deferred").log_alive))[0, 0, years]
        waited = np.clip((pensions.start_age(award) - cohorts.first_age).flat[0], 0, years)
        log_alive = log_alive + np.interp(waited, years, deferred - log_alive)
    return np.exp(log_alive) * (years < np.asarray(life.end).flat[0])


def inactive(pensions: Pensions, weights: Weights) -> tuple[Columns, list[Columns]]:
    """Each year's expected payments to one member, which already allow for survival."""
    cohorts = pensions.cohorts
    award = usual_award(cohorts)
    each = {amount: values / weights["count"].sum() for amount, values in weights.items()}
    paid = pensions.paid(*awarded_today(pensions, held_awards(pensions, list(each)), each))
    by_cause = {cause: np.asarray(amounts).sum(axis=(0, 1)) for cause, amounts in paid.cash.items()}
    cash = xp.total(by_cause.values())
    year = np.arange(np.flatnonzero(cash).max(initial=0) + 1)
    discount = _per((paid.valued * cohorts.discount_by_year).sum(axis=(0, 1)), cash)[year]
    alive = _survival(pensions, award, year)
    table: Columns = {
        "year": year,
        "age": cohorts.batch.first_age[0] + year,
        "survival": alive,
        "death_rate": 1 - _per(np.append(alive[1:], 0), alive),
    }
    ones = np.ones(len(year))
    benefits: list[Columns] = []
    for cause, amounts in by_cause.items():
        to_member = cause == award.cause
        chance = np.where(alive > 0, alive, 1.0) if to_member else ones
        benefits.append(
            {
                "benefit": "payments in the year" if to_member else PAYMENTS[cause],
                "year": year,
                "survival": chance,
                "rate": ones,
                "amount": amounts[year] / chance,
                "annuity": ones,
                "discount": discount,
                "present_value": amounts[year] * discount,
            }
        )
    return table, benefits
