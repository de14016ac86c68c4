"""A plan's own benefits, normal cost and liability, run through its funding policy."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._arrays.records import Array, Rules, Year
from popfund._errors import InputError, NoSolutionError, percent_slip
from popfund._funding.revaluation import ABSORBING, needed_for, per, schedule
from popfund._funding.run import ENTRY_AGE, Run
from popfund._plan.plan import PlanSource, contents
from popfund._plan.policy import Policy
from popfund._policy import sampling
from popfund._policy.long_run import efficient
from popfund._policy.schedules import actuarial_value_today, funding_period, policy_arrays
from popfund._readers.series import read_returns
from popfund._results.simulation import Simulation

AVERAGING = (1, 2, 3, 4, 5, 7, 10)
AMORTIZATION = (1, 3, 5, 10, 15, 20, 25, 30)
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
    stated = contents(plan)
    if (policy := stated.settings.policy) is None:
        raise InputError(f"{stated.label}: simulating needs a [policy] section, with at least a volatility")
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

    run = Run(stated, entry_age=policy.method in ENTRY_AGE)
    trial = Trial(run, policy, years, paths, seed, given)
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
        **run.about(*notes),
    )


@dataclass
class Trial:
    run: Run
    policy: Policy
    years: int
    paths: int
    seed: int
    given: Array | None

    def __post_init__(self) -> None:
        policy, years, expenses = self.policy, self.years, self.run.plan.settings.expenses
        answers = self.run.solve("equation", "entrants", *needed_for([policy.method]), years=years)
        self.assets = float(answers["equation"]["assets"])
        self.due = due = schedule(
            answers, policy.method, expenses.share_of_pay, 1 + expenses.share_of_benefits
        )
        discount = due.discount[: years + 1]
        self.per_liability = per(1.0, due.liability, np.nan)[: years + 1] / discount
        self.per_base = per(1.0, due.base, np.nan)[:years] / discount[:-1]
        self.threshold = np.nan_to_num(policy.funded_ratio_threshold / self.per_liability, nan=-np.inf)
        self.mean = discount[:-1] / discount[1:] - 1
        if policy.expected_return is not None:
            self.mean = np.full(years, policy.expected_return)

    def _arrays(self, policy: Policy) -> tuple[Rules, Year]:
        economy = self.run.inputs.economy
        rise, final = float(np.expm1(economy.salary_growth)), float(np.exp(-economy.forward_force[-1]))
        return policy_arrays(policy, self.due, self.assets, self.years, rise, final)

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
        return funding_period(deficit, (rate * due.base - due.normal_cost) * due.discount[:-1])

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
