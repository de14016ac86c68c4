"""A funding policy chosen by JAX's gradients, beside the steadiest one on the grid that `--rank` tries."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

import popfund

YEARS = 30
PATHS = 4000
POLICY = {"method": "entry_age", "volatility": 0.11}
START = {"policy.weight": 0.5, "policy.amortization_growth": 0.0}
BOUNDS = ((0.0, 0.95), (-0.5, 0.1))


class Risks(NamedTuple):
    """`--rank`'s measures: standard deviations, as root mean squares over the years."""

    contribution: float
    funded_ratio: float


def best_on_the_grid(plan: popfund.Plan) -> tuple[str, Risks]:
    ranking = popfund.simulate(plan, years=YEARS, paths=1, rank=True).ranking
    name = f"averaging {ranking['averaging'][0]}, amortization {ranking['amortization'][0]}"
    return name, Risks(ranking["contribution_rate_sd"][0], ranking["funded_ratio_sd"][0])


def by_gradient(plan: popfund.Plan, funded_ratio_risk: float, paths: int = PATHS) -> dict[str, float]:
    """The steadiest contribution among policies whose funded ratio is no less steady than this."""
    results, _ = popfund.model(plan.with_changes(START), wrt=list(START), years=YEARS, paths=paths)

    def risks(values: jax.Array) -> jax.Array:
        moments = results(dict(zip(START, values, strict=True)))
        deviations = (moments[f"{name}_sd"] for name in ("contribution_rate", "funded_ratio"))
        return jnp.stack([jnp.sqrt(jnp.mean(by_year**2)) for by_year in deviations])

    slopes = jax.jit(jax.jacfwd(risks))
    best = minimize(
        lambda values: float(risks(values)[0]),
        list(START.values()),
        jac=lambda values: np.array(slopes(values)[0]),
        bounds=BOUNDS,
        constraints={
            "type": "ineq",
            "fun": lambda values: funded_ratio_risk - float(risks(values)[1]),
            "jac": lambda values: -np.array(slopes(values)[1]),
        },
        method="SLSQP",
        tol=1e-10,
    )
    return dict(zip(START, map(float, best.x), strict=True))


def exact_risks(plan: popfund.Plan) -> Risks:
    """With no sampling, so a policy gets no credit for suiting the paths that chose it."""
    exact = popfund.simulate(plan, years=YEARS, paths=1).exact
    return Risks(*(np.sqrt(exact[name]["variance"].mean()) for name in ("contribution_rate", "funded_ratio")))


def contest() -> dict[str, Risks]:
    plan = popfund.Plan(popfund.example("final-salary"), {"policy": POLICY})
    name, on_the_grid = best_on_the_grid(plan)
    spreading = plan.with_changes({"policy.amortization": "spread", "policy.amortization_years": 30})
    # A margin, so that the choice is steadier on both counts in spite of sampling error.
    chosen = by_gradient(spreading, 0.97 * on_the_grid.funded_ratio)
    words = (
        f"weight {chosen['policy.weight']:.2f}, spread with growth {chosen['policy.amortization_growth']:.2%}"
    )
    return {f"Grid: {name}": on_the_grid, f"Gradient: {words}": exact_risks(spreading.with_changes(chosen))}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for policy, risks in contest().items():
        print(
            f"{policy}\n  contribution {risks.contribution:.2%} of pay, funded ratio {risks.funded_ratio:.2%}"
        )
