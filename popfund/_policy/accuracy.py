"""How far simulated paths are out: a severe one is run again through the engine, as [experience] is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array
from popfund._arrays.placing.proportion import built_up
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.equation import individual
from popfund._funding.revaluation import schedule, under
from popfund._plan import moves
from popfund._plan.experience import Stress, stress_over
from popfund._plan.groups import BASE
from popfund._plan.plan import Contents
from popfund._plan.prices import LINKS, links_of
from popfund._plan.schema import Terms
from popfund._policy.stand_ins import is_small, stand_ins
from popfund._policy.trial import COHORT_PATHS, Trial
from popfund._readers.sections import steps_of, with_value
from popfund._risk.design import Projected, cohort_years
from popfund._risk.paths import Events
from popfund._rules.dependence import Dependence, keys_behind
from popfund._solver.compiled.loops import mapped
from popfund._solver.values.wanted import Wanted

STANDARD = 0.005  # of benefits, liability and payroll
SEVERE = 0.95  # the share of paths that stray less far
MOST_GENERATIONS = 30  # of entrants to solve, over all classes: each period of the path adds one
FAR_FROM_RULE = 0.005


class PathError(NamedTuple):
    size: float | None
    warnings: list[str]


def path_error(trial: Trial) -> PathError:
    """None where members' amounts are the same on every path, and so are the engine's own."""
    if not trial.by_cohort:
        return PathError(None, [])
    number, events = _severe_path(trial)
    try:
        gaps, sampled = _gaps(trial, events)
    except InputError as error:
        return PathError(None, [f"the error of the paths could not be measured: {error.problems[0]}"])
    words = " and ".join(f"{name} by up to {gap:.1%}" for name, gap in gaps.items() if gap > STANDARD)
    warning = (
        f"paths only approximate {_approximated(trial)}: path {number + 1}, a severe one, misstates {words}"
    )
    warning += " for a sample of the members" * sampled
    return PathError(max(gaps.values()), [warning] if words else [])


def _severe_path(trial: Trial) -> tuple[int, Events]:
    """By how far its pay, pensions and mortality stray. It comes with the increases that it grants."""
    events = trial.events(trial.scenario(slice(0, min(trial.paths, COHORT_PATHS))))
    projected = trial.design.years.increases
    # [experience] cannot vary simple or delayed increases, so there they stay as projected.
    staged = [
        [trial.projected.plan.terms[group].benefit.increases.staged] for group in trial.projected.groups
    ]
    increases = np.where(staged, projected, trial.run(events).increases) + 0 * events.returns[:, None]
    faster = _pay_beyond_limits(trial, events)
    events = events._replace(increases=increases, extra_pay_growth=faster)
    pay, pensions = (np.cumsum(yearly, axis=0) for yearly in (faster, increases - projected))
    strayed = np.abs(pay) + np.abs(pensions).max(axis=1) + np.abs(np.asarray(events.log_mortality))
    ranked = np.argsort(strayed.mean(axis=0))
    number = int(ranked[int(SEVERE * len(ranked))])
    return number, mapped(lambda values: values[..., number : number + 1], events)


def _pay_beyond_limits(trial: Trial, events: Events) -> Array:
    """Under [experience] a limit on pay grows as assumed. So where it follows prices, pay is net of that."""
    benefits = [trial.projected.plan.terms[group].benefit for group in trial.projected.groups]
    linked = [limit for benefit in benefits for limit in benefit.pay_limits.values() if limit.follows_prices]
    assert events.extra_pay_growth is not None
    if not linked or events.inflation is None:
        return events.extra_pay_growth
    expected = np.append(np.asarray(trial.expected.inflation), 0.0)[:, None]
    return (
        events.extra_pay_growth - np.log1p(linked[0].at(events.inflation)) + np.log1p(linked[0].at(expected))
    )


def _gaps(trial: Trial, events: Events) -> tuple[dict[str, float], bool]:
    """Also says whether they are those of a sample of the members."""
    future = trial.projected.future
    method = trial.projected.method
    years = trial.projected.years
    stress = _as_stress(trial, events)
    plan = future.actual.layout.plan
    generations = len(stress.periods) * len(future.actual.layout.extents.get("entrants", ()))
    sampled = not is_small(plan) or generations > MOST_GENERATIONS
    calculation = Calculation(stand_ins(plan, years) if sampled else plan, any_pay=True)
    if sampled:
        wanted = Wanted(by_cohort=(individual(method), cohort_years(plan, years)))
        future = under(calculation, future.stress, wanted, years + trial.policy.longest_period + 1, [method])
        projected = Projected(future, method, years, increases_given=True)
        groups = [trial.projected.groups.index(group) for group in projected.groups]
        events = events._replace(increases=np.asarray(events.increases)[:, groups])
        trial = replace(trial, projected=projected)

    design = trial.design
    assert design.years.members is not None
    # [experience] moves mortality alike at every age.
    every_age = design.years.members._replace(age_scale=np.ones_like(design.years.members.age_scale))
    simulated = trial.run(events, design._replace(years=design.years._replace(members=every_age)))
    happening = under(calculation, stress, Wanted(()), years, [method], future.assumed)
    exact = schedule(happening, method)
    gaps = {
        "benefits": _gap(simulated.benefits[:years, 0], happening.actual.series("benefits_valued")[:years]),
        "the liability": _gap(simulated.liability[:, 0], exact.liability),
        "payroll": _gap(simulated.base[:years, 0], exact.base),
    }
    return gaps, sampled


def _as_stress(trial: Trial, events: Events) -> Stress:
    """On top of the plan's own experience."""
    future = trial.projected.future
    periods: list[tuple[int, Contents]] = []
    mortality: list[float] = []
    for year in range(trial.projected.years):
        expected = future.in_year(year)
        terms = {group: _on_path(trial, events, year, group) for group in expected.terms}
        multiple = float(np.exp(np.asarray(events.log_mortality)[year, 0]))
        if not periods or (terms, multiple) != (periods[-1][1].terms, mortality[-1]):
            periods.append((year, replace(expected, terms=terms, settings=terms[BASE])))  # type: ignore[arg-type]
            mortality.append(multiple)
    stress = stress_over(future.plan, periods)._replace(mortality=tuple(mortality))
    return stress if set(mortality) == {1.0} else stress._replace(in_service=True, dated=True)


def _on_path(trial: Trial, events: Events, year: int, group: str) -> Terms:
    terms = trial.projected.future.in_year(year).terms[group]
    faster = np.expm1(np.asarray(events.extra_pay_growth)[year, 0])
    numbers = moves.pay_growth((1 + terms.economy.salary_growth) * faster)(terms)
    links = links_of(terms)
    for rate, rule in LINKS.items():
        if rule in links and events.inflation is not None:
            numbers[f"economy.{rate}"] = links[rule].at(events.inflation[year, 0])
    if group in (groups := trial.projected.groups):
        numbers["economy.pension_increases"] = np.asarray(events.increases)[year, groups.index(group), 0]
    for key, value in numbers.items():
        terms = with_value(terms, steps_of(key), float(value))
    return terms


def _gap(simulated: Array, exact: Array) -> float:
    """Amounts that have dwindled to a hundredth are left out."""
    counts = np.abs(exact) > 0.01 * np.abs(exact).max()
    return float(np.abs(simulated[counts] / exact[counts] - 1).max(initial=0.0))


def _approximated(trial: Trial) -> str:
    """The likely causes, for the warning."""
    causes = []
    for benefit in (trial.projected.plan.terms[group].benefit for group in trial.projected.groups):

        def out_of_proportion(awards: Dependence, holdings: list[str] = built_up(benefit)) -> bool:  # noqa: B008
            return awards.money_limits or not awards.linear_in(holdings)

        causes += [key for key in keys_behind(benefit, out_of_proportion) if key != "benefit"]
        causes += ["the DROP"] * (benefit.drop is not None)
    return " and ".join(dict.fromkeys(causes)) or "these members' amounts"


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
