"""Derivatives against finite differences of whole runs, and solving backwards."""

import jax
import numpy as np
import pytest
from plans import SMALL, STATIONARY, figures, random_census, random_textbook, refusal

import popfund
from popfund._funding.dotted_keys import find_number
from popfund._plan.plan import contents


def difference(plan, key, measure):
    """Central, or one-sided and of the same order where f cannot go lower."""
    start = find_number(contents(plan), key).value
    step = 1e-5 * max(abs(start), 1)
    weights = {0: -1.5, 1: 2, 2: -0.5} if start == -1 else {-1: -0.5, 1: 0.5}
    runs = {place: measure(plan.with_changes({key: start + place * step})) for place in weights}
    return lambda name: sum(weight * runs[place][name] for place, weight in weights.items()) / step


def check_against_whole_runs(plan, found, measure=figures, results=None):
    for key in found.derivatives["accrued_liability"]:
        slope = difference(plan, key, measure)
        for result in results or found.derivatives:
            noise = 1e-8 * abs(found.values[result])
            assert found.derivatives[result][key] == pytest.approx(slope(result), rel=2e-6, abs=noise), (
                result,
                key,
            )


@pytest.mark.parametrize(("seed", "changes"), [(0, {}), (1, {"entrants.surplus": -1})])
def test_default_derivatives(seed, changes):
    """The plan's tables end in a rate of 1, and have no extra force."""
    plan = random_census(seed).with_changes(changes)
    found = popfund.sensitivity(plan)
    check_against_whole_runs(plan, found)

    for result in ("standard_contribution", "accrued_liability", "pv_benefits_members"):
        for name in ("mortality", "pensioner_mortality", "withdrawal"):
            tables = [table for table in found.by_age if table["decrement"] == name]
            by_force, by_log_rate = (
                sum(t[by][result].sum() for t in tables) for by in ("by_force", "by_log_rate")
            )
            slopes, multiplier = (
                found.derivatives[result],
                find_number(contents(plan), f"decrements.{name}.multiplier"),
            )
            assert by_force == pytest.approx(slopes[f"decrements.{name}.extra_force"], rel=1e-9)
            assert by_log_rate == pytest.approx(slopes[multiplier.name] * multiplier.value, rel=1e-9)

    liability, force = found.values["accrued_liability"], contents(plan).settings.economy.force_of_interest
    up, down = (
        figures(plan, {"economy.force_of_interest": force + step})["accrued_liability"]
        for step in (1e-4, -1e-4)
    )
    assert found.duration == pytest.approx((down - up) / 2e-4 / liability, rel=1e-5)
    assert found.convexity == pytest.approx((up + down - 2 * liability) / 1e-8 / liability, rel=1e-4)
    assert found.key_rate_durations["duration"].sum() == pytest.approx(found.duration, rel=1e-10)
    assert (found.key_rate_durations["duration"][:10] > 0).all()
    assert found.key_rate_durations["duration"][-1] == pytest.approx(
        0, abs=1e-9
    )  # nobody lives 40 more years

    effect = next(effect for effect in found.effects if effect["key"] == "economy.discount_rate")
    repriced = figures(plan, {"economy.discount_rate": np.expm1(force) + 0.01})["accrued_liability"]
    assert effect["accrued_liability"]["up"] == pytest.approx(repriced - liability, rel=1e-9)
    assert "Life expectancy at retirement +1 year" in repr(found)


@pytest.mark.slow
def test_stationary_entrants_and_a_funded_ratio_follow_the_change():
    plan = random_textbook(2).with_changes({"entrants.surplus": 0.5, "fund.funded_ratio": 0.8})
    keys = [
        "economy.discount_rate",
        "decrements.mortality.force",
        "members.actives.decay",
        "fund.funded_ratio",
        "benefit.accrual",
    ]
    check_against_whole_runs(plan, popfund.sensitivity(plan, wrt=keys))


def test_a_model_gives_the_valuation_and_its_slopes():
    keys = ["economy.discount_rate", "benefit.accrual", "decrements.withdrawal.multiplier"]
    plan = popfund.Plan(SMALL)
    with jax.enable_x64(True):
        model, start = popfund.model(plan, wrt=keys)
        rate, slopes = jax.value_and_grad(lambda values: model(values)["standard_contribution"])(start)
    assert float(rate) == pytest.approx(figures(plan)["standard_contribution"], rel=1e-12)
    for key in keys:
        expected = difference(plan, key, figures)("standard_contribution")
        assert float(slopes[key]) == pytest.approx(expected, rel=2e-6)


def test_derivatives_of_paths():
    plan, keys = (
        popfund.Plan(SMALL, {"entrants.surplus": 1}),
        ["economy.force_of_interest", "decrements.withdrawal.force"],
    )
    found = popfund.sensitivity(plan, wrt=keys, years=60)
    for key in keys:
        slope = difference(plan, key, lambda moved: vars(popfund.project(moved, years=60)))
        for path, by_key in found.paths.items():
            np.testing.assert_allclose(
                by_key[key],
                slope(path),
                rtol=1e-5,
                atol=1e-6 * np.abs(by_key[key]).max() + 1e-4,
                err_msg=f"{path} by {key}",
            )


def test_batched_equals_unbatched():
    forces = np.array([0.02, 0.05, -0.01])
    with jax.enable_x64(True):
        model, _ = popfund.model(STATIONARY, wrt=["economy.force_of_interest"])
        rates = np.asarray(
            jax.jit(jax.vmap(lambda f: model({"economy.force_of_interest": f})["standard_contribution"]))(
                forces
            )
        )
    single = [
        figures(STATIONARY, {"economy.force_of_interest": force})["standard_contribution"]
        for force in forces[:2]
    ]
    np.testing.assert_allclose(rates[:2], single, rtol=1e-12)
    assert np.isnan(rates[2])  # an open plan at negative interest has no solution
    assert "jax_enable_x64" in refusal(model, {})


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("benefit.retirement_age", "threshold"),
        ("benefit.vesting_years", "threshold"),
        ("benefit.formula", "not a number"),
        ("benefit.average_years", "whole-number"),
        ("economy.salary_grwth", "did you mean 'salary_growth'"),
        ("fund.funded_ratio", "does not set"),
        ("decrements.disability.extra_force", "does not set 'disability'"),
    ],
)
def test_a_key_with_no_derivative_is_refused_by_name(key, reason):
    message = refusal(popfund.sensitivity, SMALL, wrt=[key])
    assert key in message
    assert reason in message


def test_solving_backwards(cli):
    before = popfund.value(SMALL)
    found = popfund.value(SMALL, solve="benefit.accrual", target={"accrued_liability": 9e5})
    # Only the actives' liability is in proportion to the accrual rate.
    pensioners = before.pv_benefits_by_status["pensioners"]["retirement"]
    expected = 0.0175 * (9e5 - pensioners) / (before.accrued_liability - pensioners)
    assert found.solved["benefit.accrual"] == pytest.approx(expected, rel=1e-6)
    elsewhere = popfund.Plan(SMALL, {"economy.discount_rate": 0.09})
    target = {"standard_contribution": before.standard_contribution}
    found = popfund.value(elsewhere, solve="economy.discount_rate", target=target)
    assert found.solved["economy.discount_rate"] == pytest.approx(np.expm1(0.055), rel=1e-9)
    run = cli("value", SMALL, "--solve", "benefit.accrual", "--for", "accrued_liability=1")
    assert run.code == 2
    assert "no value of benefit.accrual" in run.err
