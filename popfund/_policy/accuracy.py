"""How far simulated paths can be out, for the provisions that they only approximate."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array, Number
from popfund._arrays.placing.proportion import built_up
from popfund._errors import InputError
from popfund._plan.plan import Contents
from popfund._plan.prices import LINKS, links_of, pay_growing_faster
from popfund._plan.provisions import PriceLink
from popfund._plan.sharing import Sharing
from popfund._policy.course import future_for
from popfund._policy.trial import Trial
from popfund._risk.design import Projected
from popfund._risk.scenarios import Scenario, batches, extra_pay_growth
from popfund._rules.dependence import Dependence, dependence_of, keys_behind

STANDARD = 0.005  # of benefits, liability and payroll
NO_DRIFT = 1e-5
FAR_FROM_RULE = 0.005


class Drift(NamedTuple):
    key: str
    force: float  # at which pay grows away from the provision, beyond what is projected


class PathError(NamedTuple):
    size: float | None
    warnings: list[str]


class Check(NamedTuple):
    """A severe path, which is run both as a simulation and through [experience]."""

    cause: str
    path: str
    scenario: Scenario
    experience: dict[str, float]  # by dotted key


def path_error(trial: Trial) -> PathError:
    """The largest gap on those paths."""
    checks = filter(None, (_limits_on_pay(trial), _drop_accounts(trial))) if trial.by_cohort else ()
    sizes = []
    warnings = []
    for check in checks:
        try:
            gaps = _gaps(trial, check)
        except InputError as error:
            warnings.append(f"{check.cause}; the error could not be measured: {error.problems[0]}")
            continue
        sizes.append(max(gaps.values()))
        if sizes[-1] > STANDARD:
            words = " and ".join(f"{name} by up to {gap:.1%}" for name, gap in gaps.items())
            warnings.append(f"{check.cause}. On a severe path, where {check.path}, that misstates {words}")
    return PathError(max(sizes, default=None), warnings)


def _limits_on_pay(trial: Trial) -> Check | None:
    plan = trial.projected.plan
    drifts = _drifts(trial) if plan.salaried else []
    worst = max((drift.force for drift in drifts), key=abs, default=0.0)
    if abs(worst) < NO_DRIFT:
        return None
    keys = " and ".join(sorted({drift.key for drift in drifts}))
    steady = np.zeros((trial.projected.years, 1))
    return Check(
        cause=f"paths take benefits to move in proportion to pay, which {keys} prevents",
        path=f"pay grows {abs(np.expm1(worst)):.1%} a year {'faster' if worst > 0 else 'slower'}",
        scenario=Scenario(steady, real_pay=steady + worst),
        experience=pay_growing_faster(plan, float(np.exp(worst))),
    )


def _drop_accounts(trial: Trial) -> Check | None:
    plan = trial.projected.plan
    benefits = (plan.terms[group].benefit for group in trial.projected.groups)
    stays = [benefit.drop.years for benefit in benefits if benefit.drop and benefit.increases.follows_prices]
    inflation = trial.scenario(next(batches(trial.paths))).inflation if stays else None
    assumed = plan.settings.economy.inflation
    if inflation is None or assumed is None:
        return None
    spell = min(math.ceil(max(stays)), len(inflation))
    spells = np.lib.stride_tricks.sliding_window_view(np.asarray(inflation), spell, axis=0).mean(axis=-1)
    severe = float(np.quantile(spells.max(axis=0), 0.95))
    prices = np.where(np.arange(len(inflation)) < spell, severe, assumed)[:, None]
    return Check(
        cause="paths give every DROP account half of each year's increase, whatever its age",
        path=f"prices rise {severe:.1%} a year for {spell} years",
        scenario=Scenario(np.zeros_like(prices), inflation=prices),
        experience={"economy.inflation": severe, "years": spell},
    )


def _drifts(trial: Trial) -> list[Drift]:
    """For each such provision, the drift that one path in twenty exceeds."""
    scenario = trial.scenario(next(batches(trial.paths)))
    pay = extra_pay_growth(scenario, trial.expected)

    def severe(limit: PriceLink | None, quantile: float) -> float:
        drift = (pay - _extra_growth(limit, scenario, trial)).mean(axis=0)
        return float(np.quantile(drift, quantile))

    plan = trial.projected.plan
    drifts = []
    for group in trial.projected.groups:
        benefit = plan.terms[group].benefit
        limits = benefit.pay_limits
        drifts += [Drift(f"benefit.{name}", severe(limit, 0.95)) for name, limit in limits.items()]
        others = benefit.model_copy(update=dict.fromkeys(limits))
        dependence = dependence_of(plan, group, without=limits)
        if dependence.money_limits:  # a fixed amount counts for most when pay is slow
            keys = keys_behind(others, lambda each: each.money_limits)
            drifts += [Drift(key, severe(None, 0.05)) for key in keys]
        compares_past_pay = partial(_compares, built_up(benefit))
        if compares_past_pay(dependence):  # which falls furthest behind when pay is fast
            drifts += [Drift(key, severe(None, 0.95)) for key in keys_behind(others, compares_past_pay)]
    return drifts


def _compares(holdings: list[str], dependence: Dependence) -> bool:
    return not dependence.linear_in(holdings)


def _extra_growth(limit: PriceLink | None, scenario: Scenario, trial: Trial) -> Number:
    expected = trial.expected.inflation
    if limit is None or not limit.follows_prices or scenario.inflation is None or expected is None:
        return 0.0
    force = np.vectorize(lambda inflation: np.log1p(limit.at(inflation)))
    return force(scenario.inflation) - force(expected)


def _gaps(trial: Trial, check: Check) -> dict[str, float]:
    years = trial.projected.years
    method = trial.policy.method
    plan = trial.projected.plan.changed({"experience": None})
    projected = trial.projected
    if projected.future.stressed:
        projected = Projected(future_for(plan, years)[1], method, years)
    unshared = replace(trial, projected=projected, sharing=dict.fromkeys(trial.sharing, Sharing()))
    simulated = unshared.run(unshared.events(check.scenario))

    happening = {f"experience.{name}": value for name, value in check.experience.items()}
    unsimulated = {"risk": None, "sharing": None} | {
        f"groups.{name}.sharing": None for name in plan.settings.groups
    }
    exact = Projected(future_for(plan.changed(happening | unsimulated), years)[1], method, years)
    return {
        "benefits": _gap(simulated.benefits[:-1, 0], exact.future.actual.series("benefits_valued")[:years]),
        "the liability": _gap(simulated.liability[:, 0], exact.due.liability[: years + 1]),
    }


def _gap(simulated: Array, exact: Array) -> float:
    """Amounts that have dwindled to a thousandth are left out."""
    counts = np.abs(exact) > 1e-3 * np.abs(exact).max()
    return float(np.abs(simulated[counts] / exact[counts] - 1).max(initial=0.0))


def unlike_their_rules(plan: Contents, trial: Trial) -> list[str]:
    """Warnings for a stated rate that is far from what its rule gives at assumed inflation."""
    inflation = plan.settings.economy.inflation
    warnings = []
    for terms in (plan.terms[group] for group in trial.projected.groups):
        links = links_of(terms)
        for rate, rule in LINKS.items():
            if inflation is None or rule not in links:
                continue
            stated = getattr(terms.economy, rate)
            ruled = links[rule].at(inflation)
            if abs(stated - ruled) > FAR_FROM_RULE:
                warnings.append(
                    f"economy.{rate} is {stated:.2%}, but benefit.{rule} gives {ruled:.2%} at assumed "
                    "inflation. Paths follow the rule where their inflation varies, and that rate where not"
                )
    return warnings
