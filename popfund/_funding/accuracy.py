"""The standard of accuracy, and how far two solves of one plan are apart."""

from collections.abc import Iterable

from popfund._arrays.layout import Layout
from popfund._funding.equation import cost, equation
from popfund._solver.timeline import Timeline

TOTAL_ACCURACY = 1e-4  # a relative error above this in a total gets a warning
MEMBER_ACCURACY = 1e-3


def _totals_and_sizes(timeline: Timeline, methods: Iterable[str]) -> list[tuple[float, float]]:
    """Each total, with the size that its error is measured against."""
    values = equation(timeline)
    totals = [
        values.pv_benefits_members,
        values.pv_base_members,
        values.pv_benefits_entrants,
        values.pv_base_entrants,
    ]
    # A new plan's liability and a contribution can be zero, so they are set against the benefits.
    benefits = values.pv_benefits_members + values.pv_benefits_entrants
    whole_cost = benefits / values.chargeable if values.chargeable else 0.0
    pairs = [*((total, total) for total in totals), (values.standard_contribution, whole_cost)]
    for rate, liability in (cost(timeline, method) for method in methods):
        pairs.append((rate, max(abs(float(rate)), 1e-6 * abs(float(whole_cost)))))
        pairs.append((liability, max(abs(float(liability)), 0.01 * abs(float(values.pv_benefits_members)))))
    return [(float(total), abs(float(size))) for total, size in pairs]


def largest_gap(usual: Timeline, other: Timeline, methods: tuple[str, ...]) -> float:
    pairs = zip(_totals_and_sizes(usual, methods), _totals_and_sizes(other, methods), strict=True)
    return max((abs(theirs - ours) / size for (ours, size), (theirs, _) in pairs if size), default=0.0)


def warnings(layout: Layout, error: float) -> list[str]:
    if error <= TOTAL_ACCURACY:
        return []
    if layout.by_level_of_pay:  # two solves can then be wrong alike, so the gap is no bound
        return [
            f"totals may be out by {error:.3%} or more, where the standard is {TOTAL_ACCURACY:.2%}, "
            "since many members' pay is near a limit in money; set solver.each_member = true"
        ]
    return [
        f"totals may be out by as much as {error:.3%}, where the standard is {TOTAL_ACCURACY:.2%}; "
        "raise solver.cells_per_year"
    ]
