"""What a plan's awards depend on, and so which of the solver's short cuts hold.

No provision is listed here. The rules are run for a stand-in member, whose tables note each price that is
asked for, and whose amounts of money note the arithmetic that is done with them.
"""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from popfund._axes import AlongCareers
from popfund._plan.benefit import Benefit
from popfund._plan.plan import Contents
from popfund._plan.provisions import ConversionBasis
from popfund._rules.formula import Holdings
from popfund._rules.member import Award, Exchange, Position, Tables
from popfund._rules.stand_in import AnyTables, every_award, ones, stand_in

# The keys without which the rules cannot be run
BARE_FORMULA = ("formula", "accrual", "retirement_age", "interest_credit", "member_contribution")


@dataclass
class Dependence:
    pays_by_price: bool = False  # an amount follows a price on the plan's own basis
    chooses_by_price: bool = False  # members choose between awards by such prices
    converts: bool = False  # an amount follows a price on a basis of conversion
    money_limits: bool = False  # pay meets a fixed amount, so awards are not in proportion to it
    compared: set[str] = field(default_factory=set)  # the holdings in which awards are not linear

    @property
    def on_prices(self) -> bool:
        return self.pays_by_price or self.chooses_by_price

    def linear_in(self, holdings: Container[str]) -> bool:
        return not any(holding in holdings for holding in self.compared)


def dependence_of(plan: Contents, group: str, without: Iterable[str] = ()) -> Dependence:
    """Of a group's awards, with any of its provisions left out."""
    benefit = plan.terms[group].benefit.model_copy(update=dict.fromkeys(without))
    return plan.files.recent(("dependence", benefit.leaves()), lambda: dependence(benefit))


def dependence(benefit: Benefit) -> Dependence:
    noted = Dependence()
    earlier_service = dict.fromkeys(benefit.dates, ones())
    pay = _Amount.of_money(noted)
    member = stand_in(benefit, Position(ones(), ones()), earlier_service, pay)
    pension = _Amount.of_money(noted, "accrued_pension")
    for holdings in (Holdings(), Holdings(_Amount.of_money(noted, "balance"), pension, pension)):
        for amount in every_award(benefit, member, holdings, _NotingTables(noted)).values():
            noted.money_limits |= _power_of(amount) != 1  # such as a fixed sum
    noted.money_limits &= benefit.formula != "flat"  # whose pay is always 1
    return noted


def keys_behind(benefit: Benefit, holds: Callable[[Dependence], bool]) -> list[str]:
    """For a message: the keys that bring something about, when each is added to the bare formula."""
    bare = {name: getattr(benefit, name) for name in BARE_FORMULA}
    keys = [
        f"benefit.{name}"
        for name, value in benefit
        if name in benefit.model_fields_set
        and holds(dependence(Benefit.model_construct(**bare | {name: value})))
    ]
    return keys or ["benefit"]


class _NotingTables(AnyTables):
    def __init__(self, noted: Dependence, *, choosing: bool = False) -> None:
        self.noted = noted
        self.choosing = choosing

    def exchange(self, basis: ConversionBasis) -> Exchange:
        self.noted.converts = True
        return AnyTables()

    def price(self, award: Award) -> AlongCareers:
        self.noted.chooses_by_price |= self.choosing
        self.noted.pays_by_price |= not self.choosing
        return ones()

    def for_choosing(self) -> Tables:
        return _NotingTables(self.noted, choosing=True)


class _Amount(np.ndarray):
    """An array that knows which holdings it was made from, and its power of money.

    Pay and a pension have power 1, and one divided by the other has power 0. Twice the pay gives twice the
    award unless unlike powers are added or compared, as in `minimum(pay, 100_000)`.
    """

    noted: Dependence
    holdings: frozenset[str]
    power: int

    @classmethod
    def of_money(cls, noted: Dependence, *holdings: str) -> "_Amount":
        return cls._made(ones(), noted, frozenset(holdings), 1)

    @classmethod
    def _made(cls, values: object, noted: Dependence, holdings: frozenset[str], power: int) -> "_Amount":
        amount = np.asarray(values).view(cls)
        amount.noted, amount.holdings, amount.power = noted, holdings, power
        return amount

    def __array_finalize__(self, source: object) -> None:
        """A slice or a new shape is the same amount."""
        vars(self).update(getattr(source, "__dict__", {}))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "_Amount":
        held = [_holdings_of(operand) for operand in operands]
        powers = [_power_of(operand) for operand in operands]
        if ufunc is np.multiply and method == "__call__":
            is_linear = not all(held)
            power = powers[0] + powers[1]
        elif ufunc is np.divide:
            is_linear = not held[1]
            power = powers[0] - powers[1]
        else:
            is_linear = ufunc in (np.add, np.subtract, np.negative)
            power = self._common_power(operands)
        with np.errstate(all="ignore"):
            values = getattr(ufunc, method)(*map(np.asarray, operands), **options | {"out": None})
        holdings = frozenset().union(*held)
        if not is_linear:
            self.noted.compared |= holdings
        return self._made(values, self.noted, holdings, 0 if values.dtype == bool else power)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is not np.where:
            return super().__array_function__(function, types, arguments, options)
        condition, *choices = arguments
        if isinstance(condition, _Amount):  # noted when it was made, as when `xp.ratio` puts 1 in place of 0
            power = max(map(_power_of, choices))
        else:
            power = self._common_power(choices)
        holdings = frozenset().union(*map(_holdings_of, arguments))
        return self._made(np.where(*map(np.asarray, arguments)), self.noted, holdings, power)

    def _common_power(self, operands: Iterable[object]) -> int:
        powers = {_power_of(operand) for operand in operands if not _is_zero(operand)}
        self.noted.money_limits |= len(powers) > 1
        return max(powers, default=0)


def _holdings_of(operand: object) -> frozenset[str]:
    return operand.holdings if isinstance(operand, _Amount) else frozenset()


def _power_of(operand: object) -> int:
    return operand.power if isinstance(operand, _Amount) else 0


def _is_zero(operand: object) -> bool:
    """A plain 0 is as much money as anything else. An array may be 0 for the stand-in alone."""
    return isinstance(operand, int | float) and operand == 0
