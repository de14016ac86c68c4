"""The solver must learn of every age and service at which a rule changes, or it steps across them."""

import pytest
from plans import changed
from provisions import BASIS, DROP

from popfund._plan.plan import contents
from popfund._rules.thresholds import thresholds

AGE, SERVICE, POINTS = 57.3, 17.3, 83.3
EARLY = "benefit.early_retirement.0"
ON_DUTY = {"share_of_cases": 0.2}
# Each sets one of the three numbers above, and nothing else in the plan is at it.
RULES = {
    "ages": [
        {"benefit.normal_retirement.0.age": AGE},
        {f"{EARLY}.age": AGE},
        {f"{EARLY}.reductions.0.before_age": AGE},
        {"benefit.retirement_age": AGE, "decrements.retirement_shares": []},
        {"decrements.retirement_shares.0.age": AGE},
        {"benefit.disability.age": AGE},
        {"benefit.disability.service_to_age": AGE},
        {"benefit.duty_disability": ON_DUTY | {"age": AGE}},
        {"benefit.drop": DROP | {"share": 0.5, "window": {"to_age": AGE}}},
    ],
    "start_ages": [
        {"benefit.deferred_start.1.age": AGE},
        {"benefit.death.from_age": AGE},
        {"benefit.duty_death": ON_DUTY | {"survivor_share": 1.0, "from_age": AGE}},
    ],
    "pension_ages": [
        {"benefit.deferred_start.1.age": AGE},
        {"benefit.increases": {"simple": True, "compound_from_age": AGE}},
    ],
    "services": [
        {"benefit.vesting_years": SERVICE},
        {"benefit.normal_retirement.0.service": SERVICE},
        {f"{EARLY}.service": SERVICE},
        {f"{EARLY}.reductions.0": {"rate": 0.02, "before_service": SERVICE}},
        {"benefit.deferred_start.1.service": SERVICE},
        {"benefit.disability.service": SERVICE},
        {"benefit.disability": {"service_to_age": 60, "most_projected_service": SERVICE}},
        {"benefit.duty_disability": ON_DUTY | {"service": SERVICE}},
        {"benefit.death.service": SERVICE},
        {"benefit.death": {"service": SERVICE, "value_of_pension": BASIS}},
        {"benefit.duty_death": ON_DUTY | {"survivor_share": 1.0, "service": SERVICE}},
        {"benefit.contribution_steps": [{"from_service": SERVICE, "member_contribution": 0.0}]},
        {
            "benefit.normal_retirement.0.service": SERVICE - 2,
            "benefit.drop": DROP | {"share": 0.5, "window": {"years": 2}},
        },
    ],
    "points": [{"benefit.normal_retirement.1.points": POINTS}, {f"{EARLY}.points": POINTS}],
    "bends": [
        {"benefit.accrual_steps": [{"from_service": SERVICE, "accrual": 0.01}]},
        {"benefit.cap": 0.02 * SERVICE},
        {"benefit.cap": 0.02 * (SERVICE + 0.5), "benefit.service_load": 0.5},
    ],
}


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        pytest.param(kind, changes, id=f"{kind} {' '.join(changes)}")
        for kind, rules in RULES.items()
        for changes in rules
    ],
)
def test_a_fractional_threshold_is_declared(kind, changes):
    declared = thresholds(contents(changed(changes | {"groups": None})).settings)
    expected = AGE if kind.endswith("ages") else POINTS if kind == "points" else SERVICE
    # Where a reduction runs out the amount only bends, which is enough to end a step there.
    seen = getattr(declared, kind) | (
        declared.bends if kind == "services" and "_service'" in repr(changes) else set()
    )
    assert pytest.approx(expected) in list(seen)
