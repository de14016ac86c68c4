"""How far simulated paths are out: a severe one is run again through the engine, as [experience] is."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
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
from popfund._risk.indexation import follows_prices
from popfund._risk.paths import Events
from popfund._rules.dependence import Dependence, keys_behind
from popfund._solver.compiled.loops import mapped
from popfund._solver.values.wanted import Wanted

STANDARD = 0.005  # of benefits, liability and payroll
SEVERE = 0.95  # the share of paths that stray less far
MOST_GENERATIONS = 30  # of entrants to solve, over all classes: each period of the path adds one
DROP = "the DROP"


class PathError(NamedTuple):
    size: float | None
    warnings: list[str]


def path_error(trial: Trial) -> PathError:
    """None where members' amounts are the same on every path, and so are the engine's own."""
    if not trial.by_cohort:
        return PathError(None, [])
    causes = _approximated(trial)
    try:
        paths = dict(_severe_paths(trial, causes))
        calculation, checked = _to_check(trial, paths.values(), limited=bool(causes))
        measured = {n: _gaps(calculation, checked, path, trial.projected.groups) for n, path in paths.items()}
    except InputError as error:
        return PathError(None, [f"the error of the paths could not be measured: {error.problems[0]}"])
    number, gaps = max(measured.items(), key=lambda pair: max(pair[1].values()))
    words = " and ".join(f"{name} by up to {gap:.1%}" for name, gap in gaps.items() if gap > STANDARD)
    what = " and ".join(causes) or "these members' amounts"
    warning = f"paths only approximate {what}: path {number + 1}, a severe one, misstates {words}"
    if checked is not trial:
        warning += " for a sample of the members"
    return PathError(max(gaps.values()), [warning] if words else [])


def _severe_paths(trial: Trial, causes: list[str]) -> Iterator[tuple[int, Events]]:
    """By how far pay, pensions and mortality stray. Each comes with the increases that it grants.

    A limit bites through pay, and on one side alone. So with one there is also a path of high pay and of low.
    """
    events = trial.events(trial.scenario(slice(0, min(trial.paths, COHORT_PATHS))))
    increases = trial.run(events).increases * np.ones(events.returns.shape[1])  # for each path
    faster = _pay_beyond_limits(trial, events, causes)
    events = events._replace(increases=increases, extra_pay_growth=faster)
    pay, pensions = (np.cumsum(each, axis=0) for each in (faster, increases - trial.design.years.increases))
    strayed = np.abs(pay) + np.abs(pensions).max(axis=1) + np.abs(np.asarray(events.log_mortality))
    rankings = [strayed, pay, -pay] if causes and pay.any() else [strayed]
    for number in {int(np.argsort(by.mean(axis=0))[int(SEVERE * by.shape[1])]) for by in rankings}:
        yield number, mapped(itemgetter(np.s_[..., number : number + 1]), events)


def _pay_beyond_limits(trial: Trial, events: Events, causes: list[str]) -> Array:
    """Under [experience] a limit on pay grows as assumed. So where all follow prices, pay is net of that."""
    benefits = [trial.projected.plan.terms[group].benefit for group in trial.projected.groups]
    limits = [
        (f"benefit.{name}", limit) for benefit in benefits for name, limit in benefit.pay_limits.items()
    ]
    assert events.extra_pay_growth is not None
    only_limits_on_pay = limits and set(causes) <= {DROP, *dict(limits)}
    if events.inflation is None or not only_limits_on_pay:
        return events.extra_pay_growth
    expected = np.append(np.asarray(trial.expected.inflation), 0.0)[:, None]
    gains = [np.log1p(limit.at(events.inflation)) - np.log1p(limit.at(expected)) for _, limit in limits]
    return events.extra_pay_growth - min(gains, key=lambda gain: np.abs(gain).sum())


def _to_check(trial: Trial, paths: Iterable[Events], *, limited: bool) -> tuple[Calculation, Trial]:
    """The same trial, or one on a sample where the plan is too large to solve again."""
    projected = trial.projected
    layout = projected.future.actual.layout
    periods = max(len(_as_stress(trial, events).periods) for events in paths)
    if is_small(layout.plan) and periods * len(layout.extents.get("entrants", ())) <= MOST_GENERATIONS:
        return Calculation(layout.plan, any_pay=True), trial
    method, years = projected.method, projected.years
    calculation = Calculation(stand_ins(layout.plan, years, limited=limited), any_pay=True)
    wanted = Wanted(by_cohort=(individual(method), cohort_years(layout.plan, years)))
    horizon = years + trial.policy.longest_period + 1
    future = under(calculation, projected.future.stress, wanted, horizon, [method])
    return calculation, replace(trial, projected=Projected(future, method, years, increases_given=True))


def _gaps(calculation: Calculation, trial: Trial, events: Events, groups: Sequence[str]) -> dict[str, float]:
    """The engine values simple or delayed increases only at the assumed rate, and pays them only at a level
    one. So they are held as projected, and then benefits are tried again at the path's mean increase."""
    present = trial.projected.groups
    increases = np.asarray(events.increases)[:, [groups.index(group) for group in present]]
    staged = np.array([[trial.projected.plan.terms[group].benefit.increases.staged] for group in present])
    held = np.where(staged, trial.design.years.increases, increases)
    gaps = _both_ways(calculation, trial, events._replace(increases=held))
    if not np.allclose(held, increases):
        level = events._replace(increases=np.where(staged, increases[:-1].mean(axis=0), increases))
        gaps["benefits"] = max(gaps["benefits"], _both_ways(calculation, trial, level)["benefits"])
    return gaps


def _both_ways(calculation: Calculation, trial: Trial, events: Events) -> dict[str, float]:
    method, years = trial.projected.method, trial.projected.years
    design = trial.design
    assert design.years.members is not None
    # [experience] moves mortality alike at every age.
    every_age = design.years.members._replace(age_scale=np.ones_like(design.years.members.age_scale))
    simulated = trial.run(events, design._replace(years=design.years._replace(members=every_age)))
    stress = _as_stress(trial, events)
    happening = under(calculation, stress, Wanted(()), years, [method], trial.projected.future.assumed)
    exact = schedule(happening, method)
    return {
        "benefits": _gap(simulated.benefits[:years, 0], happening.actual.series("benefits_valued")[:years]),
        "the liability": _gap(simulated.liability[:, 0], exact.liability),
        "payroll": _gap(simulated.base[:years, 0], exact.base),
    }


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
        if events.inflation is not None and follows_prices(trial.projected.future, year, group, rate):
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


def _approximated(trial: Trial) -> list[str]:
    """The likely causes of an error."""
    causes = []
    for benefit in (trial.projected.plan.terms[group].benefit for group in trial.projected.groups):

        def out_of_proportion(awards: Dependence, holdings: list[str] = built_up(benefit)) -> bool:  # noqa: B008
            return awards.money_limits or not awards.linear_in(holdings)

        causes += [key for key in keys_behind(benefit, out_of_proportion) if key != "benefit"]
        causes += [DROP] * (benefit.drop is not None)
    return list(dict.fromkeys(causes))
