"""The members as they were read: counts, totals and means."""

from itertools import pairwise

import numpy as np

from popfund._algebra import Array
from popfund._arrays.classes import Kind, Sorter, hire_dates, shares, shares_within
from popfund._arrays.mesh import Mesh, fractions
from popfund._arrays.placing.rows import Rows
from popfund._plan.groups import BASE, dimensions
from popfund._plan.plan import Contents

Summary = dict[str, float | None]
TOTALS = ("count", "amount", "age", "service")


def _by_kind(rows: Rows) -> dict[str, Array]:
    totals = {name: np.zeros(len(rows.sorter.kinds)) for name in TOTALS}
    for chunk in rows.points((0.0,), 1):
        amounts, kinds = rows.amounts(chunk), rows.sorter(chunk)
        heads = amounts["count"]
        service = 0 * heads if chunk.service is None else heads * chunk.service
        for name, values in zip(
            TOTALS,
            (heads, amounts.get("pension", amounts.get("pay")), heads * chunk.age, service),
            strict=True,
        ):
            totals[name] += np.bincount(kinds, values, len(totals[name]))
    return totals


def _totals(plan: Contents, status: str) -> tuple[tuple[Kind, ...], Array]:
    """The kinds of one status, and [total, kind]."""
    rows = Rows(plan.members[status], Sorter(plan, plan.members[status], status))
    key = "totals", rows.members, rows.sorter.kinds, tuple(rows.sorter.years_ago)
    return rows.sorter.kinds, np.array(list(plan.files.recent(key, lambda: _by_kind(rows)).values()))


def between_tiers(plan: Contents) -> list[str]:
    """Warnings for actives hired after one tier closed and before the next one opened."""
    settings, found = plan.settings, []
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
                found.append(
                    f"{count:,.6g} actives hired from {closed} and before {opened} fall between two tiers, "
                    "and get the plan's own terms; give those dates a group if that is meant"
                )
    return found


def by_group(plan: Contents, status: str) -> dict[str, Array]:
    """The `TOTALS` of one status in each group."""
    kinds, totals = _totals(plan, status)
    groups: dict[str, Array] = {}
    for kind in np.flatnonzero(totals[0]):
        for of, share in shares(plan, plan.settings, kinds[kind], status).items():
            groups[of.group] = groups.get(of.group, 0.0) + share * totals[:, kind]
    return groups


def summary(plan: Contents, status: str, totals: Array) -> Summary:
    count, amount, age, service = map(float, totals)
    paid = plan.salaried if status in ("actives", "entrants") else status != "balances"
    return {
        "count": round(count, 6),
        "annual_amount": amount if paid else None,
        "mean_age": age / count if count else None,
        "mean_service": service / count if count and status == "actives" and not plan.shape else None,
    }


def membership(plan: Contents) -> dict[str, Summary]:
    found = {}
    if (shape := plan.shape) is not None:
        retirement_age = plan.settings.benefit.retirement_age
        mesh = Mesh(fractions([shape.youngest_age, retirement_age]), 6)
        ages, years = mesh.ages(mesh.cells(shape.youngest_age, retirement_age))
        counts = shape.counts(ages, years)
        found["actives"] = summary(
            plan, "actives", [counts.sum(), counts.sum() * (shape.salary or 0), counts @ ages, 0]
        )
    for status in plan.members:
        found[status] = summary(plan, status, sum(by_group(plan, status).values(), np.zeros(len(TOTALS))))
    if plan.left_out:
        found["left_out"] = dict.fromkeys(("count", "annual_amount", "mean_age", "mean_service"))
        found["left_out"]["count"] = sum(own.members for own in plan.left_out)
    if stated := plan.settings.members.stated:
        counts = [own.count for own in stated if own.count is not None]
        found["stated"] = dict.fromkeys(("count", "annual_amount", "mean_age", "mean_service"))
        found["stated"]["count"] = float(sum(counts)) if counts else None
    return found
