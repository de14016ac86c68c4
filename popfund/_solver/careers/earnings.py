"""A member's pay along each career, and what builds up from it."""

from functools import cached_property

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import TOLERANCE, AlongCareers, CareersByYear
from popfund._rules import formula
from popfund._rules.member import Member, Position
from popfund._solver.careers.table import ServiceTable
from popfund._solver.integration import characteristics
from popfund._solver.integration.steps import year_starts

# Years. How fast a benefit grows today is read from the rules this much later, to about 1e-7 of itself.
INSTANT = 1e-5  # years; any shorter, and rounding shows in the slope


class Earnings:
    """`level` [phase, career] turns the table's index of pay into money. Without it, pay is that index."""

    def __init__(self, table: ServiceTable, level: Array | None = None) -> None:
        self.table = table
        self.benefit = benefit = table.outlook.basis.benefit
        self.stated_pay: CareersByYear = (
            table.stated_pay if level is None else table.stated_pay * level[..., None]
        )
        pay = table.pay if level is None else table.pay * level[..., None, None, None]
        limited = level is not None and table.outlook.basis.dependence.money_limits
        self._time = self._years_of_growth() if limited else None
        counted = formula.counted_pay(benefit, pay, self._time)
        loaded = counted
        if benefit.final_pay_load is not None and self._time is not None:  # limits apply after the load
            loaded = formula.counted_pay(benefit, pay * (1 + benefit.final_pay_load), self._time)

        self._revaluation = self._force_of_revaluation()
        self._interest = xp.log1p(benefit.contribution_interest)
        flows: dict[str, tuple[Array, Number]] = {}
        if benefit.average_years:
            flows["earnings"] = counted, 0.0
        if benefit.average_years and loaded is not counted:
            flows["loaded"] = loaded, 0.0
        if benefit.formula in ("career_average", "cash_balance"):
            flows["revalued"] = counted, self._revaluation
        self.contribution_rate = formula.contribution_rate(benefit, table.position)
        if self.contribution_rate is not None:
            flows["contributions"] = self.contribution_rate * counted, self._interest
        totals = self._accumulated(flows)

        final_pay = self._average(totals["earnings"]) if "earnings" in totals else counted
        retirement_pay = self._average(totals["loaded"]) if "loaded" in totals else loaded
        if loaded is counted:
            retirement_pay = (
                final_pay if benefit.final_pay_load is None else final_pay * (1 + benefit.final_pay_load)
            )
        self.member = Member(
            position=table.position,
            age=table.age,
            service=table.service,
            earlier_service=self._earlier_service(),
            in_money=level is not None or benefit.formula == "flat",
            pay=pay,
            counted_pay=counted,
            final_pay=final_pay,
            retirement_pay=retirement_pay,
            revalued_pay=totals.get("revalued"),
            contributions=totals.get("contributions"),
        )

    def _years_of_growth(self) -> AlongCareers:
        """In the limits on pay. On shared careers it is from year 0, and the level of pay allows for that."""
        table = self.table
        steps = table.steps
        years: Array = steps.year
        if table.batch.dated:
            years = table.outlook.years_ahead(table.batch, steps.years) + table.outlook.generation.year
        return years if table.yearly else years + (steps.start + steps.into)

    def _force_of_revaluation(self) -> Array:
        if self.benefit.interest_credit is not None:
            return xp.log1p(self.benefit.interest_credit)
        return self._career_revaluation

    @cached_property
    def _career_revaluation(self) -> Array:
        table = self.table
        return table.outlook.from_basis_in_force(
            lambda basis: xp.log1p(basis.economy.career_revaluation), table.batch, table.steps.years
        )

    def _accumulated(self, flows: dict[str, tuple[Array, Number]]) -> dict[str, AlongCareers]:
        if not flows:
            return {}
        table = self.table
        paid = [
            xp.broadcast_to(flow * table.now.joined, np.broadcast_shapes(flow.shape, table.service.shape))
            for flow, _ in flows.values()
        ]
        totals = characteristics.accumulated(paid, [interest for _, interest in flows.values()], table.steps)
        return dict(zip(flows, totals, strict=True))

    def _average(self, earnings: AlongCareers) -> AlongCareers:
        """Pay over the last years, or over all service when that is shorter."""
        years = self.benefit.average_years
        return xp.ratio(earnings - xp.shifted(earnings, years), np.minimum(self.table.service, years))

    def _earlier_service(self) -> dict:
        """It follows from today's service. Shared careers are used only where nobody has any."""
        table = self.table
        if not table.batch.dated or table.outlook.entrants:
            return {}
        service = table.batch.service_today[..., None, None]
        years_ago = table.outlook.basis.years_since_dates
        return {day: np.maximum(service - years, 0.0) for day, years in years_ago.items()}

    def force_of_growth(self, holding: str) -> Array:
        """Of a balance or an accrued pension, in service."""
        if holding == "accrued_pension":
            return self._career_revaluation
        return self._interest if self.benefit.interest_credit is None else self._revaluation

    @property
    def revaluation(self) -> AlongCareers:
        """The index of `member.revalued_pay`."""
        if self.member.revalued_pay is None:
            return np.ones((1,) * 5)
        return xp.exp(self.table.steps.growth(self._revaluation))

    @cached_property
    def on_anniversaries(self) -> Member:
        member = self.member
        arrays = (
            "age",
            "service",
            "pay",
            "counted_pay",
            "final_pay",
            "retirement_pay",
            "revalued_pay",
            "contributions",
        )
        starts = {
            name: year_starts(values) for name in arrays if (values := getattr(member, name)) is not None
        }
        position = Position(member.position.entry_age, np.asarray(year_starts(member.position.age_reached)))
        return member._replace(position=position, **starts)  # type: ignore[arg-type]

    @cached_property
    def an_instant_later(self) -> tuple[Member, AlongCareers]:
        """The member just after each anniversary, and the index of revaluation then."""
        now = self.on_anniversaries
        service = now.service + INSTANT
        pay = now.pay * xp.exp(year_starts(self.table.pay_rise) * INSTANT)
        time = None if self._time is None else year_starts(self._time) + INSTANT
        counted = formula.counted_pay(self.benefit, pay, time)
        final_pay = self._average_an_instant_later(now.final_pay, now.counted_pay, counted)
        retirement_pay = final_pay
        if (load := self.benefit.final_pay_load) is not None:
            time_now = None if self._time is None else year_starts(self._time)
            loaded_now = formula.counted_pay(self.benefit, now.pay * (1 + load), time_now)
            loaded = formula.counted_pay(self.benefit, pay * (1 + load), time)
            retirement_pay = self._average_an_instant_later(now.retirement_pay, loaded_now, loaded)
        growth = xp.exp(year_starts(self._revaluation) * INSTANT)
        revalued = (
            None if now.revalued_pay is None else (now.revalued_pay + now.counted_pay * INSTANT) * growth
        )
        later = now._replace(
            service=service,
            pay=pay,
            counted_pay=counted,
            final_pay=final_pay,
            retirement_pay=retirement_pay,
            revalued_pay=revalued,
        )
        return later, year_starts(self.revaluation) * growth

    def _average_an_instant_later(self, average: Array, pay: Array, later_pay: Array) -> Array:
        """The instant's pay comes into the average, and that of `average_years` ago drops out."""
        years = self.benefit.average_years
        if not years:
            return later_pay
        service = self.on_anniversaries.service
        dropped = xp.shifted(pay * np.ones(service.shape), years) * (service > years - TOLERANCE)
        earnings = average * np.minimum(service, years) + (pay - dropped) * INSTANT
        return earnings / np.minimum(service + INSTANT, years)


def members_pay(table: ServiceTable) -> Array | None:
    """The level at which members who are solved alone have their own pay today, or on joining."""
    batch = table.batch
    if batch.pay is None:
        return None
    wait = np.maximum(-batch.service_today, 0.0) + table.outlook.generation.year
    return (batch.pay[:, None, None] * table.outlook.general_pay(wait) / table.today(table.stated_pay))[
        ..., 0
    ]
