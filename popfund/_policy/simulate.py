"""A plan's own benefits, normal cost and liability, run through its funding policy on many paths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from popfund import _limits as limits
from popfund._errors import InputError, percent_slip
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE
from popfund._funding.fund import actuarial_value_today, funding_period, not_level
from popfund._funding.revaluation import ABSORBING, Future, look_ahead, per
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._plan.policy import Policy
from popfund._plan.prices import unlike_their_rules
from popfund._policy import sampling
from popfund._policy.accuracy import path_error
from popfund._policy.aiming import aimed
from popfund._policy.course import steady_trial
from popfund._policy.moments import exact_moments
from popfund._policy.ranking import ranking
from popfund._policy.sampling import spread_by_source
from popfund._policy.trial import Trial
from popfund._results.simulation import RESULTS, Simulation
from popfund._risk.design import Projected, for_paths
from popfund._risk.scenarios import Scenario, Sources, sources_of
from popfund._solver.values.wanted import Wanted

LONGEST_FUNDING = 100  # years, of a funding period or of a layer
USUAL_YEARS = 30


def simulate(
    plan: PlanSource,
    *,
    years: int | None = None,
    paths: int = 10_000,
    seed: int = 0,
    rank: bool = False,
    against: PlanSource | None = None,
    by_path: bool = False,
    solve: str | None = None,
    target: Mapping[str, float] | None = None,
) -> Simulation:
    """Runs the plan's [policy] and [sharing] in yearly steps, with cash flows valued at each year's start.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        years: The horizon. Without it, 30, or all the years in the plan's file of paths.
        paths: How many random paths. A file of paths has its own number.
        seed: The same seed gives the same paths.
        rank: Also rank other periods of averaging and amortization for this plan.
        against: Another design, to set beside this one on the same paths.
        by_path: Also keep every path's results, as the data frame `by_path`.
        solve: A dotted key to move until `target` is met. The plan is then simulated there.
        target: One result and its wanted value in the last year, as `{"chance_below": 0.1}`
            or `{"funded_ratio.p5": 0.7}`.
    """
    stated = contents(plan)
    other = None if against is None else contents(against)
    if (solve is None) != (target is None):
        raise InputError("solving backwards needs both a key to solve for and a target")
    if rank:
        _check_amortizes(stated)
    if other is not None:
        _check_comparable(stated, other)
    solved = None
    calculation, trial = trial_of(stated, years, paths, seed)
    if solve is not None and target is not None:
        search = _Search(calculation, trial, paths)
        solved = {solve: aimed(trial, solve, target, search.figures)}
        calculation, trial = search.moved(solved)
    result = _simulation(calculation, trial, rank=rank, by_path=by_path)
    if other is not None:
        result = _beside(result, *trial_of(other, trial.projected.years, trial.paths, seed), by_path=by_path)
    return replace(result, solved=solved)


def looking_beyond(plan: Contents, years: int) -> int:
    """How far the projection must run, for the last layers and the funding period."""
    policy = plan.settings.policy
    return LONGEST_FUNDING + max(years, policy.longest_period + 1 if policy else 0)


def simulated(
    stated: Contents,
    years: int | None,
    paths: int,
    seed: int,
    *,
    rank: bool,
    solved: tuple[Calculation, Future] | None = None,
) -> Simulation:
    """`solved` is the plan's future, where it is already known as far as `looking_beyond` asks."""
    if rank:
        _check_amortizes(stated)
    return _simulation(*trial_of(stated, years, paths, seed, solved), rank=rank)


def trial_of(
    plan: Contents, years: int | None, paths: int, seed: int, solved: tuple[Calculation, Future] | None = None
) -> tuple[Calculation, Trial]:
    policy = _policy_of(plan)
    sources = sources_of(plan, policy)
    years, paths = _size(sources, years, paths)
    limits.check_count("seed", seed, 2**63, 0)
    if solved is None:
        calculation = Calculation(plan, entry_age=policy.method in ENTRY_AGE)
        wanted = for_paths(Wanted(), plan, years)
        solved = calculation, look_ahead(calculation, wanted, looking_beyond(plan, years), [policy.method])
    calculation, future = solved
    return calculation, Trial(
        Projected(future, policy.method, years), policy, plan.sharing, sources, paths, seed
    )


def _policy_of(plan: Contents) -> Policy:
    policy = plan.settings.policy
    has_rules = any(sharing.has_rules for sharing in plan.sharing.values())
    if policy is None or not (
        plan.is_random or policy.volatility is not None or has_rules or plan.settings.experience
    ):
        raise InputError(
            f"{plan.label}: simulating needs a [policy] with a volatility, or a file of returns; "
            "or a [policy] and one of [risk], [sharing] and [experience]"
        )
    return policy


def _size(sources: Sources, years: int | None, paths: int) -> tuple[int, int]:
    """The years and the number of paths."""
    covered = None
    if sources.given is not None:
        covered, paths = sources.given["return"].shape
    if years is None:
        years = covered or USUAL_YEARS
    limits.check_count("years", years, limits.YEARS)
    if covered is not None and covered < years:
        name = "policy.returns" if sources.risk.paths is None else "risk.paths"
        raise InputError(f"{name} covers {covered} years, but {years} were asked for")
    limits.check_count("paths", paths, min(limits.PATHS, limits.PATH_YEARS // years))
    return years, paths


def _check_amortizes(plan: Contents) -> None:
    policy = _policy_of(plan)
    if policy.statutory_rate is not None or (policy.method in ABSORBING and plan.has_service):
        raise InputError("there are no periods to rank: this policy does not amortize")


def _check_comparable(plan: Contents, other: Contents) -> None:
    """Random paths come from the same random numbers, and a file's must be the same."""
    if plan.base != other.base:
        raise InputError(
            "a flat and a salary-related plan have no common base, so cannot be set side by side"
        )
    ours, theirs = (sources_of(design, _policy_of(design)).given or {} for design in (plan, other))
    if ours.keys() != theirs.keys() or not all(np.array_equal(ours[name], theirs[name]) for name in ours):
        raise InputError(
            f"{plan.label} and {other.label} must name the same file of paths, or neither name one"
        )


def _beside(result: Simulation, calculation: Calculation, trial: Trial, *, by_path: bool) -> Simulation:
    other = _simulation(calculation, trial, by_path=by_path, sources=False)
    rows = None
    if result.by_path is not None and other.by_path is not None:
        designs = {"this": result.by_path, "against": other.by_path}
        rows = pl.concat(
            [frame.select(pl.lit(name).alias("design"), pl.all()) for name, frame in designs.items()],
            how="diagonal",
        )
    theirs = [f"in the other design: {note}" for note in other.warnings if note not in result.warnings]
    return replace(
        result,
        against=other,
        by_path=rows,
        warnings=[*result.warnings, *theirs],
        _inputs=(*result._inputs, *other._inputs),
    )


class _Search:
    """Trials of a plan with one key moved. A key that the engine does not read needs no new projection."""

    def __init__(self, calculation: Calculation, trial: Trial, paths: int) -> None:
        self.calculation = calculation
        self.trial = trial
        self.paths = paths

    def moved(self, changes: Mapping[str, float]) -> tuple[Calculation, Trial]:
        trial = self.trial
        plan = trial.projected.plan.changed(changes)
        if not trial.projected.serves(plan):
            return trial_of(plan, trial.projected.years, self.paths, trial.seed)
        policy = _policy_of(plan)
        return self.calculation, replace(
            trial, policy=policy, sharing=plan.sharing, sources=sources_of(plan, policy)
        )

    def figures(self, changes: Mapping[str, float]) -> dict[str, float]:
        """Those of the last year, by the names that a target may have."""
        _, trial = self.moved(changes)
        sample = sampling.sample(trial)
        last_year = {name: values[-1:] for name, values in sample.results.items()}
        summaries, _ = sampling.summaries(last_year, trial.paths)
        figures = {name: float(chance[-1]) for name, chance in sample.chances.items()}
        for name, summary in summaries.items():
            figures |= {f"{name}.{figure}": float(values[-1]) for figure, values in summary.items()}
        period = _funding_period(trial)
        return figures if period is None else figures | {"funding_period": period}


def _simulation(
    calculation: Calculation, trial: Trial, *, rank: bool = False, by_path: bool = False, sources: bool = True
) -> Simulation:
    policy = trial.policy
    projected = trial.projected
    sample = sampling.sample(trial, in_full=by_path)
    rows = sampling.as_rows(sample.results, trial.paths) if by_path else None
    shown = {name: sample.results[name] for name in RESULTS if name in sample.results}
    figures, errors = sampling.summaries(shown, trial.paths)
    doubts = {name: np.sqrt(chance * (1 - chance) / trial.paths) for name, chance in sample.chances.items()}
    by_name: dict[str, Any] = figures | sample.chances
    error = path_error(trial)
    drawn = trial.sources.given is None
    return Simulation(
        method=policy.method,
        paths=trial.paths,
        seed=trial.seed if drawn else None,
        funded_ratio_threshold=policy.funded_ratio_threshold,
        rise_threshold=sampling.rise_threshold(trial),
        rise_years=policy.rise_years,
        time=np.arange(projected.valuations),
        liability=np.asarray(projected.due.liability[: projected.valuations]),
        **by_name,
        sampling_error=errors | doubts if drawn else None,
        exact=exact_moments(trial),
        funding_period=_funding_period(trial),
        ranking=ranking(trial) if rank else None,
        spread_by_source=spread_by_source(trial) if sources and trial.by_cohort else None,
        path_error=error.size,
        by_path=rows,
        **calculation.about(*_notes(trial), *error.warnings),
    )


def _notes(trial: Trial) -> list[str]:
    projected = trial.projected
    rate = trial.policy.statutory_rate or 0.0
    slips = [percent_slip("policy.statutory_rate", rate)] if rate > 1 and projected.plan.salaried else []
    uneven = not_level(trial.policy, projected.due.base, projected.pay_growth)
    unlike = unlike_their_rules(projected.plan.terms[group] for group in projected.groups)
    return [*trial.sources.notes, *slips, *uneven, *unlike]


def _funding_period(trial: Trial) -> float | None:
    """The years until the statutory rate has cleared the deficit for good, with the fund earning as assumed.

    The deficit is on the funded ratio's liability, so entrants bring their benefits along with their pay.
    Ratchets move as they would on that path. Increases are otherwise as assumed.
    """
    policy = trial.policy
    if policy.statutory_rate is None:
        return None
    long_run = replace(
        steady_trial(trial.projected.future, policy, LONGEST_FUNDING),
        projected=trial.projected.over(LONGEST_FUNDING),
        sharing={
            group: rules.model_copy(update={"increases": None}) for group, rules in trial.sharing.items()
        },
    )
    year = long_run.design.years
    outcome = long_run.run(long_run.events(Scenario(1 / year.discounting[:-1, None] - 1)))
    # Losses that are deferred today are left out.
    start = float(actuarial_value_today(policy, trial.projected.assets))
    fund = outcome.fund[:, 0] * year.discount + start - trial.projected.assets
    deficit = outcome.liability[:, 0] * year.discount - fund
    negligible = 1e-6 * np.abs(year.demand.outgo).sum()
    # Ratchets ease off once the fund has caught up, so it may then hover without staying ahead.
    rate = per(outcome.contribution[:, 0], outcome.base[:, 0], np.nan)
    eased = np.append(rate[1:] < rate[:-1] - 1e-9, False)
    if (cleared_then_eased := (deficit <= negligible) & eased).any():
        deficit = deficit[: np.argmax(cleared_then_eased) + 1]  # later years do not count
    if fund[: len(deficit)].min() < min(start, 0.0) - negligible:
        return np.inf
    return funding_period(float(deficit[0]), -np.diff(deficit), negligible)
