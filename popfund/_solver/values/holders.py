"""Values for each unit of pay and of each holding, where one life stands for many members.

Each life is solved for a member who holds what the formula gives, and again for one who holds a little
more. Every cost method sees both members' whole benefits. Any other holding is a blend of the two, which is
exact where benefits are linear in it. Members for whom they are not are solved alone: see `proportion.py`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.lives import Weights
from popfund._axes import AlongCareers, ByLife, CareersByYear
from popfund._rules.formula import Holdings
from popfund._solver.careers import holdings
from popfund._solver.values.dates import Dates, Today
from popfund._solver.values.workforce import Workforce

A_LITTLE = 0.01  # of pay at the start of the career


class Holder:
    """One member for each life: the plain one, or one with more of a `holding`."""

    def __init__(self, plain: Workforce, holding: str | None = None) -> None:
        self.plain = plain
        self.holding = holding
        self.workforce = (
            plain if holding is None else self._holding_more(holdings.index(holding, plain.service.earnings))
        )

    def _extra(self, path: AlongCareers) -> AlongCareers:
        return A_LITTLE * self.plain.service.earnings.stated_pay[..., :1, None, None] * path

    def _holding_more(self, path: AlongCareers) -> Workforce:
        held = self.plain.service.holdings
        field = "balance" if self.holding == "balance" else "pension"
        already = getattr(held, field)
        more: Holdings = held._replace(**{field: self._extra(path) + (0.0 if already is None else already)})
        return self.plain.awarded_by(self.plain.service.with_holdings(more))

    @cached_property
    def extra(self) -> CareersByYear:
        """How much more this member holds than the plain one."""
        assert self.holding is not None
        return self.plain.table.steps.by_year(
            self._extra(holdings.index(self.holding, self.plain.service.earnings))
        )

    @cached_property
    def _in_the_past(self) -> tuple[Workforce, ByLife]:
        """A member whose extra has the shape of the past, and the multiple of it that matches today."""
        assert self.holding is not None
        table = self.plain.table
        shape = holdings.history(self.holding, self.plain.service.earnings)
        multiple = xp.ratio(table.today(self.extra), table.today(table.steps.by_year(self._extra(shape))))
        return self._holding_more(shape), multiple

    def benefits_from_entry(self, cause: str | None) -> ByLife:
        """What entry age spreads over the career: the formula's benefits, past and future.

        A holding adds its own future benefits, and those that it would have brought before today.
        """
        today = Today(self.plain, cause)
        service = self.plain.service
        flows = service.for_entry_age.flows
        value = today.past(flows) + today.future(flows)
        if self.holding is None or not service.spreads(self.holding):
            return value
        earlier, multiple = self._in_the_past
        more_in_past = (today.past(earlier.service.flows) - today.past(service.flows)) * multiple
        return value + more_in_past + today.future(self.workforce.service.flows) - today.future(service.flows)


class Holders:
    """`followed` are the holdings that members may have more or less of than the formula gives."""

    def __init__(self, plain: Workforce, followed: Iterable[str]) -> None:
        self.plain = plain
        self.followed = list(followed)
        self.first = Holder(plain)
        self._others: dict[str, Holder] = {}

    def holding_more(self, holding: str) -> Holder:
        if holding not in self._others:
            self._others[holding] = Holder(self.plain, holding)
        return self._others[holding]

    def per_unit(self, measure: Callable[[Holder], Mapping[str, Array]], dates: Dates) -> dict[str, Weights]:
        """`measure` gives values for one member at these dates."""
        service = self.plain.service
        pay = dates.of_careers(service.earnings.stated_pay)
        plain = measure(self.first)
        values: dict[str, Weights] = {name: {"pay": value / pay} for name, value in plain.items()}
        for holding in self.followed:
            holder = self.holding_more(holding)
            extra = dates.of_careers(holder.extra)
            held_per_pay = dates.of_careers(service.held(holding)) / pay
            for name, value in measure(holder).items():
                values[name][holding] = (value - plain[name]) / extra
                values[name]["pay"] = values[name]["pay"] - values[name][holding] * held_per_pay
        return values

    def blend(self, weights: Weights) -> Iterator[tuple[Workforce, ByLife]]:
        """The multiple of each member's careers that makes up these weights."""
        today = self.plain.table.today
        service = self.plain.service
        members = weights["pay"] / today(service.earnings.stated_pay)
        plain = members
        for holding in self.followed:
            if holding in weights:
                holder = self.holding_more(holding)
                extra_members = (weights[holding] - members * today(service.held(holding))) / today(
                    holder.extra
                )
                plain = plain - extra_members
                yield holder.workforce, extra_members * self.plain.per_head
        yield self.plain, plain * self.plain.per_head
