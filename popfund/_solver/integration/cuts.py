"""Where steps end: at every jump in a rate or rule, and often enough to follow what lies between."""

import math
from collections.abc import Iterable

import numpy as np

from popfund._arrays.basis import AGES, MORTALITY, Basis
from popfund._arrays.lives import Batch
from popfund._arrays.sharpness import sharpness
from popfund._solver.integration.characteristics import GREATEST_HAZARD
from popfund._solver.integration.steps import Cuts
from popfund._solver.outlook import Outlook

LONGEST_STEP = 0.7  # in hazard: three points then integrate a step to better than one part in 100,000
LIKELY = 0.01  # ages that fewer than this share of a batch's oldest reach do not set the step
MOST_PARTS = 24


def _equal_parts(count: int) -> list[float]:
    return [part / count for part in range(count)]


def _parts_for(force: float) -> list[float]:
    return _equal_parts(max(min(math.ceil(force / LONGEST_STEP), MOST_PARTS), 1))


def _greatest_likely_force(basis: Basis, lives: Iterable[str], oldest: float) -> float:
    greatest = 0.0
    for life in lives:
        sex = basis.spouse_sex if life == "spouse" else basis.of.sex
        force = basis.stated_force(f"{life.replace('spouse', 'survivor')}_mortality", sex)
        force = force[(int(oldest) <= AGES) & (basis.stated.decrements.last_age > AGES)]
        likely = np.cumsum(force) - force < -np.log(LIKELY)
        greatest = max(greatest, force[likely].max(initial=0.0))
    return greatest


def cohort_cuts(outlook: Outlook, batch: Batch, lives: Iterable[str]) -> Cuts:
    """Times at which the price of a pension may jump or bend, with more where mortality is high."""
    basis = outlook.basis
    benefit = basis.stated.benefit
    first_age = batch.first_age[:, None]
    sharp = sharpness(outlook.bases, MORTALITY)
    ages = {
        *_equal_parts(sharp.age),
        *(age for each in outlook.bases for age in each.thresholds.pension_ages),
    }
    oldest = max(batch.age_today.max(), benefit.retirement_age * batch.serving)
    force = max(_greatest_likely_force(each, lives, oldest) for each in outlook.bases)
    cuts: Cuts = [age - first_age for age in ages]
    cuts += _parts_for(force + basis.stated_drift) + _equal_parts(sharp.time_or_service)
    if basis.timing.yearly and batch.serving:
        cuts.append(0.5)
    if benefit.drop is not None and batch.serving:  # an entrant's value bends where their exit meets a cut
        cuts += [-benefit.drop.years, *([] if basis.timing.yearly else [-benefit.drop.years - first_age])]
    return cuts + _personal_cuts(basis, batch)


def _personal_cuts(basis: Basis, batch: Batch) -> Cuts:
    stated = {name: np.nan_to_num(values) for name, values in batch.personal.items()}
    times = [stated[name] - batch.first_age for name in ("start_age", "end_age") if name in stated]
    times += [stated[name] for name in ("certain_years", "drop_years") if name in stated]
    if "beneficiary_age" in stated:
        named = ~np.isnan(batch.personal["beneficiary_age"])
        times += [(age - stated["beneficiary_age"]) * named for age in (0, basis.stated.decrements.last_age)]
    if "years_retired" in stated:
        times.append(np.maximum(basis.stated.benefit.increases.delay_years - stated["years_retired"], 0))
    return [time[:, None] for time in times]


def career_cuts(outlook: Outlook, batch: Batch) -> Cuts:
    """Times at which any rate or rule in service may change."""
    entry_age = batch.entry_age
    force = max(basis.greatest_force_in_service() for basis in outlook.bases)
    if outlook.basis.timing.yearly:
        return [np.zeros_like(entry_age), *(_parts_for(force) if force > GREATEST_HAZARD else ())]
    sharp = sharpness(outlook.bases, None)
    ages: Cuts = [*_equal_parts(sharp.age)]
    ages += [entry_age + part for part in _equal_parts(sharp.time_or_service)]
    for declared in (basis.thresholds for basis in outlook.bases):
        ages += {age % 1 for age in declared.ages}
        ages += [entry_age + service for service in {service % 1 for service in declared.services}]
        ages += [(entry_age + points) / 2 for points in {points % 2 for points in declared.points}]
    return [*(age - batch.first_age[:, None] for age in ages), *_parts_for(force)]
