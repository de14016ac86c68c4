"""What a plan's awards depend on, and so which of the solver's short cuts hold.

The rules are run for a stand-in member, whose tables note each price that is asked for, and whose amounts of
money note the arithmetic that is done with them. So a new provision is seen without being listed.
"""

from collections.abc import Callable, Container, Iterable, Sequence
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

# What NumPy may do with amounts. Anything else is taken to rule out every short cut that it could.
LINEAR = (np.add, np.subtract, np.negative)
COMPARING = (
    *(np.maximum, np.minimum, np.absolute),
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
)


@dataclass
class Dependence:
    pays_by_price: bool = False  # an amount follows a price on the plan's own basis
    chooses_by_price: bool = False  # members choose between awards by such prices
    converts: bool = False  # an amount follows a price on a basis of conversion
    money_limits: bool = False  # pay meets a fixed amount, so awards are not in proportion to it
    nonlinear_in: set[str] = field(default_factory=set)  # the holdings that a rule compares, or divides by

    @property
    def on_prices(self) -> bool:
        return self.pays_by_price or self.chooses_by_price

    def linear_in(self, holdings: Container[str]) -> bool:
        return not any(holding in holdings for holding in self.nonlinear_in)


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
    for holdings in (Holdings(), Holdings(_Amount.of_money(noted, "balance"), pension, None, pension)):
        for amount in every_award(benefit, member, holdings, _NotingTables(noted)).values():
            noted.money_limits |= _dimension_of(amount) != 1  # such as a fixed sum
    noted.money_limits &= benefit.formula != "flat"  # whose pay is always 1
    return noted


def keys_behind(benefit: Benefit, condition: Callable[[Dependence], bool]) -> list[str]:
    """For a message: the keys that bring something about, when each is added to the bare formula."""
    bare = {name: getattr(benefit, name) for name in BARE_FORMULA}
    keys = [
        f"benefit.{name}"
        for name, value in benefit
        if name in benefit.model_fields_set
        and condition(dependence(Benefit.model_construct(**bare | {name: value})))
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
    """An array that knows which holdings it was made from, and its dimension: 1 for money, 0 for a ratio.

    Twice the pay gives twice the award unless unlike dimensions are added or compared, as they are in
    `minimum(pay, 100_000)`.
    """

    noted: Dependence
    holdings: frozenset[str]
    dimension: int

    @classmethod
    def of_money(cls, noted: Dependence, *holdings: str) -> "_Amount":
        amount = ones().view(cls)
        amount.noted = noted
        amount.holdings = frozenset(holdings)
        amount.dimension = 1
        return amount

    def __array_finalize__(self, source: object) -> None:
        """A slice or a new shape is the same amount."""
        vars(self).update(getattr(source, "__dict__", {}))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> "_Amount":
        with np.errstate(all="ignore"):
            values = getattr(ufunc, method)(*map(np.asarray, operands), **options | {"out": None})
        if ufunc is np.multiply and method == "__call__":
            first, second = operands
            linear = not (_holdings_of(first) and _holdings_of(second))
            return self._result(values, operands, _dimension_of(first) + _dimension_of(second), linear=linear)
        if ufunc is np.divide:
            first, second = operands
            linear = not _holdings_of(second)
            return self._result(values, operands, _dimension_of(first) - _dimension_of(second), linear=linear)
        if ufunc in LINEAR or ufunc in COMPARING:
            return self._result(values, operands, self._common_dimension(operands), linear=ufunc in LINEAR)
        return self._assuming_the_worst(values, operands)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        values = super().__array_function__(function, types, arguments, options)
        if function is np.where:
            # `xp.ratio` puts a literal 1 in place of a denominator of 0, and that is no sum of money.
            choices = [choice for choice in arguments[1:] if not _is_literal(choice, 1)]
            return self._result(values, arguments, self._common_dimension(choices), linear=True)
        if function is np.broadcast_to:
            return self._result(values, [self], self.dimension, linear=True)
        if not isinstance(values, np.ndarray):  # such as a shape
            return values
        joined = [part for argument in arguments if isinstance(argument, list | tuple) for part in argument]
        return self._assuming_the_worst(values, [*arguments, *joined])

    def _result(self, values: Any, operands: Sequence[object], dimension: int, *, linear: bool) -> "_Amount":
        result = np.asarray(values).view(_Amount)
        result.noted = self.noted
        result.holdings = frozenset().union(*map(_holdings_of, operands))
        result.dimension = 0 if result.dtype == bool else dimension
        if not linear:
            self.noted.nonlinear_in |= result.holdings
        return result

    def _assuming_the_worst(self, values: Any, operands: Sequence[object]) -> "_Amount":
        """A logarithm or a rounding of money is not in proportion to it. That of a ratio is still a ratio."""
        dimension = max(map(_dimension_of, operands), key=abs)
        self.noted.money_limits |= dimension != 0
        return self._result(values, operands, dimension, linear=False)

    def _common_dimension(self, operands: Sequence[object]) -> int:
        # A literal 0 fits any dimension. An array of zeros does not, as real members' may not be zero.
        dimensions = {_dimension_of(operand) for operand in operands if not _is_literal(operand, 0)}
        self.noted.money_limits |= len(dimensions) > 1
        return max(dimensions, default=0)


def _holdings_of(operand: object) -> frozenset[str]:
    return operand.holdings if isinstance(operand, _Amount) else frozenset()


def _dimension_of(operand: object) -> int:
    return operand.dimension if isinstance(operand, _Amount) else 0


def _is_literal(operand: object, number: int) -> bool:
    return isinstance(operand, int | float) and operand == number
