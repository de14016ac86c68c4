"""Members, benefits, contributions and the fund, year by year."""

from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._arrays.records import CAUSES
from popfund._funding.run import Run
from popfund._plan.plan import PlanSource, contents
from popfund._results.projection import Projection


def project(plan: PlanSource, *, years: int = 50) -> Projection:
    """Projects the plan at its standard contribution, with the fund earning the discount rate."""
    limits.check_count("years", years, limits.YEARS)
    run = Run(contents(plan))
    answers = run.solve("equation", "projection", "sources", "surfaces", "entrants", years=years)
    equation, sources = answers["equation"], answers["sources"]
    paths = {
        name: path[: years + (not name.endswith("_paid"))] for name, path in answers["projection"].items()
    }
    charged = equation["pv_base_members"] + equation["pv_base_entrants"] != 0
    statuses = [
        status
        for status in dict.fromkeys(b.status for b in run.layout.structure.blocks)
        if status in run.layout.extents
    ]
    return Projection(
        standard_contribution=float(equation["standard_contribution"]) if charged else None,
        pv_benefits=float(equation["pv_benefits_members"] + equation["pv_benefits_entrants"]),
        time=np.arange(years + 1),
        **paths,
        benefits_paid_by_cause={
            c: sources["by_cause"][c][:years] if c in sources["by_cause"] else np.zeros(years) for c in CAUSES
        },
        benefits_paid_by_status={status: sources["by_status"][status][:years] for status in statuses},
        **_surfaces(run, answers["surfaces"], years),
        **run.about(),
    )


def _surfaces(run: Run, surfaces: Any, years: int) -> dict[str, Any]:
    population, service = (surfaces[name][: years + 1] for name in ("actives", "service"))
    # Spreading leaves traces in neighbouring cells, where mean service would be noise over noise.
    present = np.abs(population) > 1e-4 * np.abs(population).max(axis=1, keepdims=True, initial=0.0)
    used = np.flatnonzero(present.any(axis=0))
    ages = slice(used[0], used[-1] + 1) if len(used) else slice(0)
    return {
        "age": (run.layout.first_active_age + np.arange(population.shape[1]))[ages],
        "population": population[:, ages],
        "past_service": np.where(present, service / np.where(present, population, 1.0), np.nan)[:, ages],
    }
