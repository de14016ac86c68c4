"""What is random: the generators, files of paths, and what a simulation says about them."""

import json

import numpy as np
import polars as pl
import pytest
import survey_portfolio
from plans import FINAL_SALARY, refusal
from risky import EVERY_RISK, PLAN, plan

import popfund
from popfund._plan.plan import contents
from popfund._plan.portfolio import arithmetic_means, portfolio
from popfund._policy.simulate import trial_of
from popfund._risk.scenarios import as_columns, batches

YEARS = 8
TWO_CLASSES = [
    {"name": "shares", "weight": 0.6, "mean": 0.08, "volatility": 0.2},
    {"name": "bonds", "weight": 0.4, "mean": 0.03, "volatility": 0.05, "correlations": [0.25]},
]


def simulated(changes=None, **settings):
    return popfund.simulate(plan(changes), **{"years": YEARS, "paths": 500} | settings)


def drawn(changes, paths=200_000):
    """[year, path] by the names of a file's columns."""
    _, trial = trial_of(contents(PLAN, changes), YEARS, paths, 1)
    columns = [as_columns(trial.scenario(batch), trial.expected) for batch in batches(paths)]
    return {name: np.hstack([batch[name] for batch in columns]) for name in columns[0]}


def has_moments(values, mean, deviation):
    """To four standard errors, in every year."""
    error = deviation / np.sqrt(values.shape[1])
    assert (np.abs(values.mean(axis=1) - mean) < 4 * error).all()
    assert (np.abs(values.std(axis=1) - deviation) < 4 * error).all()


def test_inflation_pay_and_longevity_have_their_moments():
    paths = drawn({"risk": EVERY_RISK})
    year = np.arange(1, YEARS + 1)
    has_moments(paths["inflation"], 0.025 + 0.055 * 0.6**year, 0.015 * np.sqrt((1 - 0.36**year) / 0.64))
    surprises = paths["inflation"][1:] - 0.6 * paths["inflation"][:-1]
    assert np.corrcoef(surprises[3], np.log1p(paths["return"][4]))[0, 1] == pytest.approx(-0.3, abs=0.01)
    assert np.corrcoef(surprises[3], surprises[2])[0, 1] == pytest.approx(0, abs=0.01)
    real = (1 + paths["pay_growth"]) / (1 + paths["inflation"]) / (1.035 / 1.025)
    has_moments(real, 1.0, np.sqrt(np.expm1(0.02**2)))
    walk = np.log(paths["mortality"])
    has_moments(walk, 0.0, 0.025 * np.sqrt(year))
    assert np.corrcoef(walk[1], walk[7])[0, 1] == pytest.approx(np.sqrt(2 / 8), abs=0.01)


@pytest.mark.parametrize("distribution", ["lognormal", "normal"])
def test_a_portfolio_has_its_moments(distribution):
    assets = {"means": "arithmetic", "classes": TWO_CLASSES}
    returns = drawn({"risk.assets": assets, "policy.distribution": distribution})["return"]
    has_moments(returns, 0.06, np.sqrt(0.12**2 + 0.02**2 + 2 * 0.25 * 0.12 * 0.02))


def test_a_geometric_mean_is_the_compound_return():
    assets = {
        "means": "geometric",
        "classes": [{"name": "all", "weight": 1, "mean": 0.05, "volatility": 0.2}],
    }
    forces = np.log1p(drawn({"risk.assets": assets})["return"])
    assert forces.mean() == pytest.approx(np.log(1.05), abs=4 * 0.19 / np.sqrt(forces.size))
    assert arithmetic_means(np.array(0.05), np.array(0.0)) == pytest.approx(0.05)


def test_a_file_of_classes_may_give_half_of_its_correlations():
    table = pl.DataFrame(
        {
            "Asset class": ["Shares", "Bonds"],
            "Weight": ["60%", "40%"],
            "Mean": [0.08, 0.03],
            "Volatility": [0.2, 0.05],
            "Shares": [1.0, 0.25],
            "Bonds": [None, 1.0],
        }
    )
    stated = contents(PLAN, {"risk.assets": {"file": table, "means": "arithmetic"}})
    mix, notes = portfolio(stated.settings.risk.assets, stated.files)
    assert (mix, notes) == (pytest.approx((0.06, np.sqrt(0.016))), [])


ROUNDING = (5e-5, 1e-4, 5e-4)  # the volatility rests on correlations that are printed to two places


def test_the_survey_portfolio(shared):
    figures = survey_portfolio.figures(shared / "published/horizon-2017.csv", 100_000)
    for (name, (ours, error)), rounding in zip(figures.items(), ROUNDING, strict=True):
        assert ours == pytest.approx(survey_portfolio.PRINTED[name], abs=rounding + 3 * error)


def test_other_risks_leave_the_returns_of_a_seed_alone():
    np.testing.assert_array_equal(drawn({}, 50)["return"], drawn({"risk": EVERY_RISK}, 50)["return"])


def test_with_no_volatility_it_is_the_projection():
    steady = {name: {"volatility": 0.0} for name in EVERY_RISK}
    as_assumed = pl.DataFrame(
        {"year": range(YEARS), "return": 0.06, "inflation": 0.025, "pay_growth": 0.035, "mortality": 1.0}
    )
    expected = popfund.compare(plan(), years=YEARS, amortization_years=15).paths["unit_credit"]
    for risk in (steady, {"paths": as_assumed}):
        result = simulated({"risk": risk, "policy.volatility": 0.0}, paths=1)
        np.testing.assert_allclose(result.funded_ratio["p50"], expected["fund"] / expected["liability"], 1e-9)
        np.testing.assert_allclose(result.contribution_rate["p50"], expected["contribution_rate"], 1e-9)
        np.testing.assert_allclose(result.purchasing_power["p50"], 1, 1e-12)


def test_paths_written_out_give_the_same_results_when_read_back(tmp_path):
    first = simulated({"risk": EVERY_RISK}, paths=40, by_path=True)
    first.write_paths(tmp_path / "paths.csv")
    rows = pl.read_csv(tmp_path / "paths.csv")
    assert rows.height == 40 * YEARS
    last_year = rows.filter(year=YEARS)
    assert last_year["funded_ratio"].median() == pytest.approx(first.funded_ratio["p50"][-1])
    assert last_year["employer_rate"].mean() == pytest.approx(first.employer_rate["mean"][-1])
    economy = rows.select("path", "year", "return", "inflation", "pay_growth", "mortality")
    again = simulated({"risk.paths": economy.reverse()}, years=None)
    np.testing.assert_allclose(again.funded_ratio["p25"], first.funded_ratio["p25"], 1e-9)
    # Many paths are compiled, and one alone is not.
    alone = simulated({"risk.paths": economy.filter(path=7)}, years=None, by_path=True).by_path
    for name in ("funded_ratio", "benefits", "employer_rate", "purchasing_power"):
        np.testing.assert_allclose(alone[name], rows.filter(path=7)[name], 1e-9)


def test_the_chance_of_a_rise_counts_any_five_years():
    result = simulated({"policy.rise_threshold": 0.08, "policy.rise_years": 3}, by_path=True)
    rates = result.by_path["employer_rate"].to_numpy().reshape(-1, YEARS)
    risen = [
        any(
            path[later] - path[year] >= 0.08
            for year in range(YEARS)
            for later in range(year, min(year + 4, YEARS))
        )
        for path in rates
    ]
    assert 0.1 < result.chance_of_rise[-1] < 0.9
    assert result.chance_of_rise[-1] == pytest.approx(np.mean(risen))


def test_the_spread_is_traced_to_its_sources():
    result = simulated({"risk": EVERY_RISK, "benefit.increases.cap": 0.02})
    alone = simulated(
        {"risk.inflation": EVERY_RISK["inflation"] | {"volatility": 0.0}, "benefit.increases.cap": 0.02}
    )
    shares = {source: share[-1] for source, share in result.spread_by_source["funded_ratio"].items()}
    expected = (alone.funded_ratio["sd"][-1] / result.funded_ratio["sd"][-1]) ** 2
    assert shares["returns"] == pytest.approx(expected, rel=0.02)
    assert 0 < shares["longevity"] < shares["pay"] < shares["returns"]
    assert result.spread_by_source["purchasing_power"]["prices"][-1] == pytest.approx(1)


def test_two_designs_meet_the_same_paths(cli):
    settings = "--set", "policy.volatility=0.1", "--years", YEARS, "--paths", 300, "--json"
    both = json.loads(
        cli("simulate", FINAL_SALARY, *settings, "--against", "policy.amortization_years=5").out
    )
    other = json.loads(cli("simulate", FINAL_SALARY, *settings, "--set", "policy.amortization_years=5").out)
    assert both["against"] == other
    assert both["contribution_rate"]["sd"][-1] < other["contribution_rate"]["sd"][-1]
    result = simulated(against=plan({"sharing.members.share": 0.5}), by_path=True)
    this, against = result.by_path.partition_by("design")
    np.testing.assert_array_equal(this["return"], against["return"])
    assert "Two designs on the same paths" in repr(result)
    assert len(result.plot().subfigs) >= 4


def test_solving_for_a_fixed_rate():
    result = simulated(solve="policy.statutory_rate", target={"chance_below": 0.1})
    rate = result.solved["policy.statutory_rate"]
    assert simulated({"policy.statutory_rate": rate}).chance_below[-1] == pytest.approx(0.1, abs=1 / 500)
    assets = simulated(solve="fund.funded_ratio", target={"funded_ratio.p50": 1.2})
    assert assets.funded_ratio["p50"][-1] == pytest.approx(1.2, abs=1e-4)
    assert "did you mean 'chance_below'" in refusal(
        simulated, solve="policy.volatility", target={"chance_blow": 0.1}
    )
    assert "between 0 and 1" in refusal(simulated, solve="policy.volatility", target={"chance_below": 10})


def classes(**changes):
    """Three classes, with changes to the last."""
    third = {"name": "land", "weight": 0.0, "mean": 0.05, "volatility": 0.1, "correlations": [0.3, 0.3]}
    return {"risk.assets": {"means": "arithmetic", "classes": [*TWO_CLASSES, third | changes]}}


def file_of(**columns):
    return {
        "risk.paths": pl.DataFrame({"path": [1, 1, 2, 2], "year": [1, 2, 1, 2], "return": 0.05} | columns)
    }


NO_PRICES = {"economy.inflation": None, "benefit.increases": None}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (classes(correlations=[0.9, -0.9]), "correlations are impossible"),
        (classes(correlations=[]), "the correlation of 'land' with 'shares' is missing"),
        (classes(correlations=[30.0, 30.0]), "correlations.0: found 30"),
        (classes(weight=0.1), "the weights sum to 1.1"),
        (classes(mean=5), "mean: found 5"),
        ({"risk.assets.classes": TWO_CLASSES}, "means: missing"),
        (
            file_of(path=[1, 1, 1, 2], year=[1, 2, 3, 1]),
            "path 1 has years 1 to 3, and path 2 has years 1 to 1",
        ),
        (file_of(inflation=2.5), "set units.inflation.times = 0.01"),
        (file_of(**{"return": [7.0, -12.0, 3.0, 9.0]}), "set units.return.times = 0.01"),
        (file_of(mortality=100.0), "set units.mortality.times = 0.01"),
        (file_of(inflation=0.02) | NO_PRICES, "economy.inflation is needed"),
        ({"risk.inflation.volatility": 0.01} | NO_PRICES, "economy.inflation, which is not given"),
        ({"risk.longevity.volatility": 2.5}, "volatility: found 2.5"),
    ],
)
def test_bad_risks_are_refused(changes, message):
    assert message in refusal(simulated, changes, years=2)
