"""Reads and checks a plan, and solves nothing."""

from typing import Any

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.membership import Summary, by_group, membership, summary
from popfund._axes import TOLERANCE
from popfund._funding.calculation import Calculation, warn
from popfund._plan.experience import stress_of
from popfund._plan.plan import Contents, PlanSource, contents
from popfund._plan.portfolio import portfolio
from popfund._plan.references import unused_names
from popfund._rates.schema import Rates
from popfund._readers.document import DataFile
from popfund._readers.series.assets import read_assets
from popfund._readers.series.paths import read_paths, read_returns
from popfund._readers.tables.reading import Reading
from popfund._results.inspection import Inspection
from popfund._rules import leaving
from popfund._rules.eligibility import eligibility
from popfund._rules.member import Position

ENTRY_AGE = 25  # of the member whose rates are shown
SERVING_AGES = (25, 27, 30, 40, 50, 55, 60, 62, 65, 70)
LATER_AGES = (65, 70, 80, 90, 100)


def check(plan: PlanSource) -> Inspection:
    """How each file was read, the members that were found, and the rates at sample ages."""
    calculation = Calculation(contents(plan), entry_age=None)
    stated = calculation.plan
    if (assets := stated.settings.risk.assets) is not None:
        portfolio(assets, stated.files)  # which refuses weights and correlations that cannot be
    if (stress := stress_of(stated)) is not None:
        calculation.warnings += stress.warnings
        calculation.warnings += [warning for _, period in stress.periods for warning in period.warnings]
    calculation.warnings += [warning for reading in every_reading(stated) for warning in reading.warnings]
    return inspected(calculation, warn(calculation.warnings))


def every_reading(plan: Contents) -> list[Reading]:
    """Of each file that the plan names, including those that only a simulation or a stress reads."""
    readings = list(plan.readings)
    if (stress := stress_of(plan)) is not None:
        readings += [reading for _, period in stress.periods for reading in period.readings]
    risk = plan.settings.risk
    returns = plan.settings.policy and plan.settings.policy.returns
    for source, read in ((returns, read_returns), (risk.paths, read_paths), (risk.assets, read_assets)):
        if isinstance(source, DataFile):
            readings.append(read(source, plan.files)[1])
    for name in unused_names(plan.document):
        table = plan.settings.tables[name]
        for choice in table.choices() if isinstance(table, Rates) else [table]:
            if choice.table is not None:
                readings.append(
                    Reading(str(choice.table), 0, (("(all)", f"not read, since tables.{name} is not used"),))
                )
    return list(dict.fromkeys(readings))


def inspected(calculation: Calculation, warnings: list[str]) -> Inspection:
    plan = calculation.plan
    groups: dict[str, dict[str, Summary]] = {group: {} for group in calculation.layout.groups}
    for status in plan.members:
        for group, totals in by_group(plan, status).items():
            groups[group][status] = summary(plan, status, totals)
    left_out: dict[str, float] = {}
    for rows in plan.left_out:
        left_out[rows.label] = left_out.get(rows.label, 0.0) + rows.members
    classes = sorted(calculation.engines, key=lambda of: (list(plan.terms).index(of.group), of.sex or 0))
    return Inspection(
        plan=plan.settings.name,
        base=plan.base,
        files=[
            {
                "file": reading.file,
                "rows": reading.rows,
                "columns": [{"header": header, "taken_as": meaning} for header, meaning in reading.columns],
                "encoding": reading.encoding,
                "remarks": list(reading.remarks),
            }
            for reading in every_reading(plan)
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
    benefit = basis.stated.benefit
    decrements = basis.stated.decrements
    age = np.array(sorted({a for a in SERVING_AGES if a < benefit.retirement_age} | set(LATER_AGES)))
    age = age[age < decrements.last_age]
    service = age - ENTRY_AGE
    serving = age < benefit.retirement_age
    position = Position(np.full(len(age), float(ENTRY_AGE)), age + TOLERANCE)
    ages = eligibility(benefit, position, basis.first_retirement)
    applies = leaving.scopes(basis.stated, ages, position, position)
    if decrements.early_retirement is None:  # the same table then serves both
        applies["retirement"] = applies["retirement"] | applies.get("early_retirement", False)
    applies["mortality"] = serving | (decrements.pensioner_mortality is None)
    applies["deferred_mortality"] = age < benefit.deferred_starts[0].age
    applies["pensioner_mortality"] = age >= ages.earliest
    rates = {}
    for name in decrements.named():
        grid = basis.stated_grid(name, basis.of.sex)
        assert grid is not None
        _, services, thirds = grid.rate.shape
        until_unreduced = np.ceil(np.maximum(ages.unreduced - age, 0))
        third = until_unreduced if name == "withdrawal" else round(basis.years_since_first)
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
