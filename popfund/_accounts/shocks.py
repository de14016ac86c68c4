"""The changes of assumption that company accounts disclose. Each moves every group's terms, up or down."""

from collections.abc import Callable
from typing import Any

import numpy as np

from popfund._plan.schema import Terms

HALF_POINT = 0.005
TENTH = 0.1


def _with(terms: Terms, section: str, **changes: Any) -> Terms:
    return terms.model_copy(update={section: getattr(terms, section).model_copy(update=changes)})


def _discount_rate(terms: Terms, sign: int) -> Terms:
    economy = terms.economy
    step = sign * HALF_POINT
    if economy.discount_curve:
        curve = [spot.model_copy(update={"rate": spot.rate + step}) for spot in economy.discount_curve]
        return _with(terms, "economy", discount_curve=curve)
    if economy.segment_rates:
        return _with(terms, "economy", segment_rates=[rate + step for rate in economy.segment_rates])
    rate = (
        np.expm1(economy.force_of_interest or 0.0) if economy.discount_rate is None else economy.discount_rate
    )
    return _with(terms, "economy", discount_rate=rate + step)


def _salary_growth(terms: Terms, sign: int) -> Terms:
    growth = terms.economy.salary_growth
    if (rises := terms.economy.total_pay_rises) is None:
        return _with(terms, "economy", salary_growth=growth + sign * HALF_POINT)
    extra = rises.extra_force + np.log1p(sign * HALF_POINT / (1 + growth))
    return _with(terms, "economy", total_pay_rises=rises.model_copy(update={"extra_force": extra}))


def _pension_increases(terms: Terms, sign: int) -> Terms:
    return _with(terms, "economy", pension_increases=terms.economy.pension_increases + sign * HALF_POINT)


def _mortality(terms: Terms, sign: int) -> Terms:
    tables = {name: rates for name, rates in terms.decrements.named().items() if name.endswith("mortality")}
    scaled = {
        name: rates.model_copy(update={"multiplier": rates.multiplier * (1 + sign * TENTH)})
        for name, rates in tables.items()
    }
    return _with(terms, "decrements", **scaled)


SHOCKS: dict[str, Callable[[Terms, int], Terms]] = {
    "discount_rate": _discount_rate,
    "salary_growth": _salary_growth,
    "pension_increases": _pension_increases,
    "mortality": _mortality,
}
