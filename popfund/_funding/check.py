"""Reads and checks a plan, and solves nothing."""

from typing import Any

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.membership import by_group, membership, summary
from popfund._funding.calculation import Calculation, warn
from popfund._plan.experience import stress_of
from popfund._plan.plan import PlanSource, contents
from popfund._readers.series.returns import read_returns
from popfund._results.inspection import Inspection
from popfund._rules.eligibility import eligibility

ENTRY_AGE = 25  # of the member whose rates are shown
SERVING_AGES, LATER_AGES = (25, 27, 30, 40, 50, 55, 60, 62, 65, 70), (65, 70, 80, 90, 100)


def check(plan: PlanSource) -> Inspection:
    """How each file was read, the members that were found, and the rates at sample ages."""
    calculation = Calculation(contents(plan), entry_age=None)
    stated = calculation.plan
    if (stress := stress_of(stated)) is not None:
        calculation.warnings += [*stress.warnings, *(w for _, own in stress.periods for w in own.warnings)]
    if (policy := stated.settings.policy) and policy.returns:
        calculation.warnings += read_returns(policy.returns, stated.files)[1]
    return inspected(calculation, warn(calculation.warnings))


def inspected(calculation: Calculation, warnings: list[str]) -> Inspection:
    plan = calculation.plan
    groups: dict[str, Any] = {group: {} for group in calculation.layout.groups}
    for status in plan.members:
        for group, totals in by_group(plan, status).items():
            groups[group][status] = summary(plan, status, totals)
    left_out: dict[str, float] = {}
    for own in plan.left_out:
        left_out[own.label] = left_out.get(own.label, 0.0) + own.members
    classes = sorted(calculation.engines, key=lambda of: (list(plan.terms).index(of.group), of.sex or 0))
    return Inspection(
        plan=plan.settings.name,
        base=plan.base,
        files=[
            {
                "file": file,
                "rows": rows,
                "columns": [{"header": h, "taken_as": meaning} for h, meaning in columns],
            }
            for file, rows, columns, _ in plan.readings
        ],
        membership=membership(plan),
        groups=groups,
        left_out=left_out,
        decrements=[sample_rates(calculation.engines[of].basis) for of in classes],
        warnings=warnings,
        _inputs=tuple(plan.files.paths),
    )


def sample_rates(basis: Basis) -> dict[str, Any]:
    """For a member who joins at 25, on today's mortality. A rate that does not apply to them is NaN."""
    benefit, decrements = basis.stated.benefit, basis.stated.decrements
    age = np.array(sorted({a for a in SERVING_AGES if a < benefit.retirement_age} | set(LATER_AGES)))
    age = age[age < decrements.last_age]
    service, serving = age - ENTRY_AGE, age < benefit.retirement_age
    ages = eligibility(benefit, np.full((1,) * 5, float(ENTRY_AGE)), basis.first_retirement)
    unreduced, earliest = ages.unreduced.item(), ages.earliest.item()
    carries_on = benefit.withdrawal_when_eligible or not benefit.has_retirement_rules
    applies = {
        "mortality": serving | (decrements.pensioner_mortality is None),
        "deferred_mortality": age < benefit.deferred_starts[0].age,
        "withdrawal": serving & (carries_on | (age < earliest)),
        "disability": serving,
        "retirement": serving & (age >= (unreduced if decrements.early_retirement else earliest)),
        "early_retirement": serving & (age >= earliest) & (age < unreduced),
        "pensioner_mortality": age >= earliest,
    }
    rates = {}
    for name in decrements.named():
        grid = basis.stated_grid(name, basis.of.sex)
        assert grid is not None
        _, services, thirds = grid.rate.shape
        third = (
            np.ceil(np.maximum(unreduced - age, 0))
            if name == "withdrawal"
            else round(basis.years_since_first)
        )
        rate = grid.rate[age, np.minimum(service, services - 1), np.minimum(third, thirds - 1).astype(int)]
        rate = 1 - (1 - rate) * np.exp(-grid.extra_force[age])
        rates[name] = np.where(applies.get(name, True) & (grid.gaps[age] == ""), rate, np.nan)
    if basis.plan.salaried and basis.plan.members.keys() & {"actives", "entrants"}:
        rises = basis.pay_rises[age, np.minimum(service, basis.pay_rises.shape[1] - 1)]
        rates["pay_rise"] = np.where(serving, np.expm1(rises), np.nan)
    sex = None if basis.of.sex is None else ("male", "female")[basis.of.sex]
    return {
        "group": basis.of.group,
        "sex": sex,
        "age": age,
        "service": np.where(serving, service, np.nan),
        "rates": rates,
    }
