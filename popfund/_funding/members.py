"""The members as they were read, and each one's own values."""

from typing import Any

import numpy as np
import polars as pl

from popfund._arrays.layout import SERVING
from popfund._arrays.population import Population
from popfund._arrays.records import Array
from popfund._arrays.spread import HEADS
from popfund._errors import InputError
from popfund._funding.run import Run

METHODS = ("unit_credit", "entry_age")


def membership(run: Run) -> dict[str, dict[str, float | None]]:
    """Totals from the weights that the solver uses, so that they tie the answer to the files."""
    layout, summary = run.layout, {}
    if (shape := run.plan.shape) is not None and run.inputs.actives is not None:
        counts, ages = (
            run.inputs.actives.count.sum(axis=(0, 2)),
            layout.nodes(layout.first_active_age, layout.active_ages),
        )
        pay = float(counts.sum() * (shape.salary or 0)) if run.plan.salaried else None
        summary["actives"] = _summary(counts.sum(), pay, counts @ ages, None)
    for status, spread in layout.spreads.items():
        weights = spread.weights(HEADS, layout.order).sum(axis=(0, 1))
        ages = layout.nodes(spread.first_age, len(weights) // len(layout.mesh.nodes))
        amount = next((n for n in ("salary", "pension") if n in spread.moments), None)
        total_age = weights.sum(axis=1) @ ages
        summary[status] = _summary(
            spread.moments[HEADS][..., 0].sum(),
            float(spread.moments[amount][..., 0].sum()) if amount else None,
            total_age,
            total_age - weights.sum(axis=0) @ ages if status == "actives" else None,
        )
    return summary


def _summary(
    count: float, amount: float | None, age: float, service: float | None
) -> dict[str, float | None]:
    return {
        "count": round(float(count), 6),
        "annual_amount": amount,
        "mean_age": float(age / count) if count else None,
        "mean_service": float(service / count) if count and service is not None else None,
    }


def member_values(run: Run) -> pl.DataFrame:
    """One row for each row of the member files. A band's row holds the total for its members."""
    statuses = [status for status in run.layout.spreads if status != "entrants"]
    if run.plan.shape is not None or not statuses:
        raise InputError(f"{run.plan.label}: values by member need members from files or data frames")
    at_nodes = run.solve("by_member")["by_member"]
    population = Population(run.layout, run.plan.settings, np)
    expenses = run.plan.settings.expenses
    methods = [method for method in METHODS if method not in run.omitted]
    parts = []
    for status in statuses:
        members = run.plan.members[status]
        values = _by_row(run, population, status, at_nodes.get(status))
        columns: dict[str, Any] = {
            "status": status,
            "row": np.asarray(members.rows, dtype=np.int64),
            "id": pl.Series([None] * len(members), dtype=pl.String)
            if members.ids is None
            else members.ids.cast(pl.String),
            "count": np.ones(len(members)) if members.count is None else members.count,
            "pv_benefits": values["pv_benefits"],
        }
        for method in methods:
            loading = 1 + expenses.share_of_benefits
            columns[f"{method}_liability"] = (
                loading * values[f"{method}_liability" if status == "actives" else "pv_benefits"]
            )
            cost = loading * values.get(f"{method}_normal_cost", np.zeros(len(members)))
            columns[f"{method}_normal_cost"] = cost + expenses.share_of_pay * values.get("base", 0.0)
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)


def _by_row(run: Run, population: Population, status: str, at_nodes: Any) -> dict[str, Array]:
    layout, spread = run.layout, run.layout.spreads[status]
    if status not in layout.extents:
        return {"pv_benefits": np.zeros(len(spread.members))}
    if status not in SERVING:
        (block,) = layout.structure.blocks_of(status)
        classes = [layout.classes[place] for place in block.classes]
        prices = np.zeros((len(classes), spread.shape[1] * layout.order))
        for place, of in enumerate(classes):
            prices[place, population.window(block, of)] = at_nodes[place]
        by_kind = population.mix(status, classes).T @ prices
        return {"pv_benefits": spread.by_row({"pension": by_kind}, layout.order)}

    mix = population.mix(status, layout.serving)
    totals = {}
    for name, by_amount in at_nodes.items():
        kinds = {amount: np.einsum("ck,cbe->kbe", mix, v) for amount, v in by_amount.items()}
        below = kinds.pop("pay_from_below", 0.0)
        sides = {population.pay if a == "pay" else a: np.stack([v, v + below]) for a, v in kinds.items()}
        totals[name] = spread.by_row(sides, layout.order)
    return totals
