"""A plan's own benefits, normal cost and liability, run through its funding policy."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._algebra import Array
from popfund._errors import InputError, NoSolutionError, percent_slip
from popfund._funding.amortization import actuarial_value_today, not_level
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE, assets
from popfund._funding.revaluation import ABSORBING, Future, look_ahead, per, schedule
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._plan.policy import Policy
from popfund._policy import sampling
from popfund._policy.long_run import efficient
from popfund._policy.policy_terms import Rules, Year
from popfund._policy.schedules import funding_period, policy_arrays
from popfund._readers.series.returns import read_returns
from popfund._results.simulation import Simulation
from popfund._solver.totals import Wanted

AVERAGING = (1, 2, 3, 4, 5, 7, 10)
AMORTIZATION = (1, 3, 5, 10, 15, 20, 25, 30)
LOOK_BEYOND = 100  # years past the horizon, for the last layers and the funding period
RANKING_PATHS = 4000  # where a ranking has to be sampled; every choice meets the same returns


def simulate(
    plan: PlanSource, *, years: int | None = None, paths: int = 10_000, seed: int = 0, rank: bool = False
) -> Simulation:
    """Runs the plan's [policy] in yearly steps, with cash flows valued at the start of each year.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        years: The horizon. Without it, 30, or all the years in the policy's file of returns.
        paths: How many random paths. A file of returns has its own number.
        seed: The same seed gives the same returns.
        rank: Also rank other periods of averaging and amortization for this plan.
    """
    return simulated(contents(plan), years, paths, seed, rank=rank)


def simulated(
    stated: Contents,
    years: int | None,
    paths: int,
    seed: int,
    *,
    rank: bool,
    solved: tuple[Calculation, Future] | None = None,
) -> Simulation:
    """`solved` is the plan's future, where it is already known for `LOOK_BEYOND` more years."""
    if (policy := stated.settings.policy) is None or (policy.volatility is None and policy.returns is None):
        raise InputError(
            f"{stated.label}: simulating needs a [policy] with a volatility, or a file of returns"
        )
    given, notes = (None, []) if policy.returns is None else read_returns(policy.returns, stated.files)
    if years is None:
        years = 30 if given is None else len(given)
    limits.check_count("years", years, limits.YEARS)
    if given is not None:
        if len(given) < years:
            raise InputError(f"policy.returns covers {len(given)} years, but {years} were asked for")
        given, paths = given[:years], given.shape[1]
    limits.check_count("paths", paths, min(limits.PATHS, limits.PATH_YEARS // years))
    limits.check_count("seed", seed, 2**63, 0)
    if rank and (policy.statutory_rate is not None or policy.method in ABSORBING):
        raise InputError("there are no periods to rank: this policy does not amortize")
    for name, likely in (
        ("expected_return", 0.3),
        ("volatility", 1),
        ("statutory_rate", 1 if stated.salaried else np.inf),
    ):
        if (getattr(policy, name) or 0) > likely:
            notes = [*notes, percent_slip(f"policy.{name}", getattr(policy, name))]

    if solved is None:
        calculation = Calculation(stated, entry_age=policy.method in ENTRY_AGE)
        solved = calculation, look_ahead(calculation, Wanted(), years + LOOK_BEYOND, [policy.method])
    calculation, future = solved
    trial = Trial(future, policy, years, paths, seed, given)
    notes = [*notes, *not_level(policy, trial.due.base, trial.pay_growth)]
    with np.errstate(over="ignore", invalid="ignore"):
        found = trial.sampled(policy, paths)
        if not np.isfinite(found.fund[:, [0, -1]]).all():
            raise NoSolutionError(f"{stated.label}: the fund overflows; check the rates in [policy]", *notes)
        funded, funded_error = sampling.summary(found.fund, trial.per_liability)
        rate, rate_error = sampling.summary(found.contribution, trial.per_base)
    below = [np.searchsorted(row, level) for row, level in zip(found.fund, trial.threshold, strict=True)]
    chances = {
        "chance_below": np.array(below) / paths,
        "chance_ever_below": found.ever_below / paths,
        "chance_run_out": found.ever_out / paths,
    }
    errors = {name: np.sqrt(chance * (1 - chance) / paths) for name, chance in chances.items()}
    return Simulation(
        method=policy.method,
        paths=paths,
        seed=seed if given is None else None,
        funded_ratio_threshold=policy.funded_ratio_threshold,
        time=np.arange(years + 1),
        liability=trial.due.liability[: years + 1],
        funded_ratio=funded,
        contribution_rate=rate,
        **chances,
        sampling_error={"funded_ratio": funded_error, "contribution_rate": rate_error, **errors}
        if given is None
        else None,
        exact=trial.exact(policy),
        funding_period=trial.funding_period(),
        ranking=trial.ranking() if rank else None,
        **calculation.about(*notes),
    )


@dataclass
class Trial:
    future: Future
    policy: Policy
    years: int
    paths: int
    seed: int
    given: Array | None

    def __post_init__(self) -> None:
        policy, years, assumed = self.policy, self.years, self.future.assumed
        self.assets = float(assets(assumed))
        self.due = due = schedule(self.future, policy.method)
        self.pay_growth = assumed.settings.economy.salary_growth * assumed.layout.plan.salaried
        discount = due.discount[: years + 1]
        self.per_liability = per(1.0, due.liability, np.nan)[: years + 1] / discount
        self.per_base = per(1.0, due.base, np.nan)[:years] / discount[:-1]
        self.threshold = np.nan_to_num(policy.funded_ratio_threshold / self.per_liability, nan=-np.inf)
        expected = discount[:-1] / discount[1:]
        self.mean = self.future.growth[:years] - 1
        if policy.expected_return is not None:  # except in years whose return [experience] sets
            self.mean = np.where(
                np.isclose(1 + self.mean, expected, rtol=1e-13), policy.expected_return, self.mean
            )

    def _arrays(self, policy: Policy) -> tuple[Rules, Year]:
        return policy_arrays(policy, self.due, self.assets, self.years, self.pay_growth)

    def sampled(self, policy: Policy, paths: int) -> sampling.Sample:
        given = self.given

        def from_file(batch: int, count: int) -> Array:
            assert given is not None
            return given[:, batch * sampling.BATCH :][:, :count]

        drawn = sampling.random_returns(self.mean, policy.volatility or 0.0, policy.distribution, self.seed)
        return sampling.sample(
            *self._arrays(policy),
            drawn if given is None else sampling.Returns(from_file),
            paths,
            self.threshold,
        )

    def exact(self, policy: Policy) -> dict[str, dict[str, Array]] | None:
        if policy.corridor is not None or policy.floor is not None or self.given is not None:
            return None
        moments = sampling.exact_moments(*self._arrays(policy), self.mean, policy.volatility or 0.0)
        scales = {"funded_ratio": self.per_liability, "contribution_rate": self.per_base}
        return {
            name: {"mean": found["mean"] * scale, "variance": found["variance"] * scale**2}
            for (name, scale), found in zip(scales.items(), moments, strict=True)
        }

    def funding_period(self) -> float | None:
        if (rate := self.policy.statutory_rate) is None:
            return None
        due = self.due
        deficit = due.target[0] - actuarial_value_today(self.policy, self.assets)
        return funding_period(
            deficit, ((rate * due.base - due.normal_cost) * due.discount[:-1])[:LOOK_BEYOND]
        )

    def _risks(self, policy: Policy) -> list[float]:
        """Deviations of the funded ratio and the contribution rate, as a root mean square over the years."""
        if exact := self.exact(policy):
            variances = [moments["variance"] for moments in exact.values()]
        else:
            found = self.sampled(
                policy, self.paths if self.given is not None else min(self.paths, RANKING_PATHS)
            )
            variances = [
                found.fund.var(axis=1) * self.per_liability**2,
                found.contribution.var(axis=1) * self.per_base**2,
            ]
        return [float(np.sqrt(np.nansum(v) / max(np.sum(~np.isnan(v)), 1))) for v in variances]

    def ranking(self) -> dict[str, Any]:
        own = self.policy
        choices = np.array(
            list(
                product(
                    sorted({*AVERAGING, own.averaging_years or 1}),
                    sorted({*AMORTIZATION, own.amortization_years}),
                )
            )
        )
        changes = [
            {"averaging_years": int(n), "amortization_years": int(m), "weight": None} for n, m in choices
        ]
        funded, rate = np.transpose([self._risks(own.model_copy(update=change)) for change in changes])
        columns = {
            "averaging": choices[:, 0],
            "amortization": choices[:, 1],
            "funded_ratio_sd": funded,
            "contribution_rate_sd": rate,
            "efficient": np.isin(np.arange(len(choices)), efficient(funded, rate)),
            "current": (choices == [own.averaging_years or 1, own.amortization_years]).all(axis=1)
            & (own.weight is None),
        }
        return {name: values[np.argsort(rate, kind="stable")] for name, values in columns.items()}
