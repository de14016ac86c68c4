"""The members as they were read: counts, totals and means."""

from itertools import pairwise

import numpy as np

from popfund._arrays.classes import Kind, Sorter, hire_dates, shares, shares_within
from popfund._arrays.mesh import Mesh, fractions
from popfund._arrays.placing.rows import Rows
from popfund._plan.groups import BASE, dimensions
from popfund._plan.plan import Contents
from popfund._plan.population import Shape

Summary = dict[str, float | None]
TOTALS = ("count", "amount", "age", "service")


def _by_kind(rows: Rows) -> dict[str, np.ndarray]:
    totals = {name: np.zeros(len(rows.sorter.kinds)) for name in TOTALS}
    for chunk in rows.points((0.0,), 1):
        amounts = rows.amounts(chunk)
        kinds = rows.sorter(chunk)
        heads = amounts["count"]
        at_points = {
            "count": heads,
            "amount": amounts["pension" if "pension" in amounts else "pay"],
            "age": heads * chunk.age,
        }
        if chunk.service is not None:
            at_points["service"] = heads * chunk.service
        for name, values in at_points.items():
            totals[name] += np.bincount(kinds, values, len(totals[name]))
    return totals


def _totals(plan: Contents, status: str) -> tuple[tuple[Kind, ...], np.ndarray]:
    """The kinds of one status, and [total, kind]."""
    rows = Rows(plan.members[status], Sorter(plan, plan.members[status], status))
    key = "totals", rows.members, rows.sorter.kinds, tuple(rows.sorter.years_ago)
    return rows.sorter.kinds, np.array(list(plan.files.recent(key, lambda: _by_kind(rows)).values()))


def between_tiers(plan: Contents) -> list[str]:
    """Warnings for actives hired after one tier closed and before the next one opened."""
    settings = plan.settings
    warnings = []
    if "actives" not in plan.members or len(days := hire_dates(settings)) < 2:
        return []
    kinds, totals = _totals(plan, "actives")
    for names in dimensions(settings).values():
        tiers = [settings.groups[name] for name in names]
        for period, (opened, closed) in enumerate(pairwise(days), 1):
            earlier = any(tier.hired_before and tier.hired_before <= closed for tier in tiers)
            later = any(tier.hired_from and tier.hired_from >= opened for tier in tiers)
            count = sum(
                heads
                for kind, heads in zip(kinds, totals[0], strict=True)
                if kind.period == period and list(shares_within(plan, settings, kind, names)) == [BASE]
            )
            if earlier and later and count:
                warnings.append(
                    f"{count:,.6g} actives hired from {closed} and before {opened} fall between two tiers, "
                    "and get the plan's own terms; give those dates a group if that is meant"
                )
    return warnings


def by_group(plan: Contents, status: str) -> dict[str, np.ndarray]:
    """The `TOTALS` of one status in each group."""
    kinds, totals = _totals(plan, status)
    groups: dict[str, np.ndarray] = {}
    for kind in np.flatnonzero(totals[0]):
        for of, share in shares(plan, plan.settings, kinds[kind], status).items():
            groups[of.group] = groups.get(of.group, 0.0) + share * totals[:, kind]
    return groups


def summary(plan: Contents, status: str, totals: np.ndarray) -> Summary:
    count, amount, age, service = map(float, totals)
    paid = plan.salaried if status in ("actives", "entrants") else status != "balances"
    return {
        "count": round(count, 6),
        "annual_amount": amount if paid else None,
        "mean_age": age / count if count else None,
        "mean_service": service / count if count and status == "actives" and not plan.shape else None,
    }


def membership(plan: Contents) -> dict[str, Summary]:
    summaries = {}
    if plan.shape is not None:
        summaries["actives"] = summary(plan, "actives", _totals_of_shape(plan, plan.shape))
    for status in plan.members:
        summaries[status] = summary(plan, status, sum(by_group(plan, status).values(), np.zeros(len(TOTALS))))
    if plan.left_out:
        summaries["left_out"] = _count_only(sum(rows.members for rows in plan.left_out))
    if stated := plan.settings.members.stated:
        counts = [liability.count for liability in stated if liability.count is not None]
        summaries["stated"] = _count_only(float(sum(counts)) if counts else None)
    return summaries


def _totals_of_shape(plan: Contents, shape: Shape) -> np.ndarray:
    retirement_age = plan.settings.benefit.retirement_age
    mesh = Mesh(fractions([shape.youngest_age, retirement_age]), 6)
    ages, years = mesh.ages(mesh.cells(shape.youngest_age, retirement_age))
    counts = shape.counts(ages, years)
    return np.array([counts.sum(), counts.sum() * (shape.salary or 0), counts @ ages, 0])


def _count_only(count: float | None) -> Summary:
    return {"count": count, "annual_amount": None, "mean_age": None, "mean_service": None}
