"""The single rate that stands for a curve."""

import jax
import numpy as np
import polars as pl
import pytest
from scipy.optimize import brentq

import popfund
from popfund._funding.calculation import Calculation
from popfund._funding.single_rate import single_rate
from popfund._plan.plan import contents
from popfund._solver.values.wanted import Wanted

RISING = {
    "discount_curve": [{"term": 1, "rate": 0.0}, {"term": 10, "rate": 0.04}, {"term": 30, "rate": 0.09}]
}
FALLING = {"discount_curve": [{"term": 2, "rate": 0.15}, {"term": 20, "rate": -0.01}]}
SEGMENTS = {"segment_rates": [0.02, 0.045, 0.06]}


def plan(interest, payments="continuous", pension=2e4):
    return {
        "economy": interest,
        "benefit": {"payments": payments},
        "decrements": {"pensioner_mortality": {"force": 0.06}, "limiting_age": 120},
        "members": {"pensioners": pl.DataFrame({"age": [70.0], "pension": [pension]})},
    }


def solved(*terms, **named):
    return Calculation(contents(plan(*terms, **named))).solve(Wanted(cash=True))


@pytest.mark.parametrize("payments", ["continuous", "annual_in_advance"])
@pytest.mark.parametrize("interest", [RISING, FALLING, SEGMENTS, {"discount_rate": 0.05}])
def test_it_gives_the_benefits_the_same_value(interest, payments):
    def annuity(rate):
        force = 0.06 + np.log1p(rate)
        return -np.expm1(-50 * force) / (force if payments == "continuous" else -np.expm1(-force))

    on_curve = popfund.value(plan(interest, payments)).pv_benefits_members
    expected = brentq(lambda rate: 2e4 * annuity(rate) - on_curve, -0.04, 0.2)
    assert single_rate(solved(interest, payments)) == pytest.approx(expected, abs=2e-5)


def test_with_no_benefits_it_is_the_first_rate():
    assert single_rate(solved(SEGMENTS, pension=0.0)) == pytest.approx(0.02)


def test_jax_differentiates_it():
    timeline = solved(RISING)
    discount = timeline.discount

    def shifted(force):
        timeline.discount = discount * jax.numpy.exp(-force * np.arange(len(discount)))
        return single_rate(timeline)

    with jax.enable_x64(True):
        slope = (shifted(1e-5) - shifted(-1e-5)) / 2e-5
        assert float(jax.grad(shifted)(0.0)) == pytest.approx(float(slope), rel=1e-6)
