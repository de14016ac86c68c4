"""Everything that a report shows, from as few solves as will give it."""

from typing import NamedTuple

from popfund._accounts.measures import measures
from popfund._accounts.reconcile import reconcile
from popfund._arrays.basis import Assumptions
from popfund._funding.calculation import Calculation
from popfund._funding.check import inspected
from popfund._funding.compare import compared
from popfund._funding.equation import ENTRY_AGE, contribution_by_surplus, individual
from popfund._funding.project import projected
from popfund._funding.revaluation import ABSORBING, Future, look_ahead
from popfund._funding.sensitivity import chosen_keys, differentiated
from popfund._funding.value import valued
from popfund._plan.experience import stress_of
from popfund._plan.plan import Contents, Plan, PlanSource, contents
from popfund._plan.policy import Policy
from popfund._policy.course import Course, course, method_of
from popfund._policy.simulate import looking_beyond, simulated
from popfund._results.comparison import Comparison
from popfund._results.inspection import Inspection
from popfund._results.measures import Measures
from popfund._results.projection import Projection
from popfund._results.reconciliation import Reconciliation
from popfund._results.result import Result
from popfund._results.sensitivity import Sensitivity
from popfund._results.simulation import Simulation
from popfund._results.valuation import Valuation
from popfund._risk.design import for_paths
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted

SURPLUSES = (-1.0, -0.9, -0.75, -0.5, -0.25, 0.0, 0.5, 1.0, 1.5, 2.0)
PATHS = 10_000


class StressTest(NamedTuple):
    assumed: Course
    actual: Course
    methods: Comparison | None  # how each one absorbs it


class Findings(NamedTuple):
    """None stands for what does not apply to the plan."""

    valuation: Valuation
    inspection: Inspection
    sensitivity: Sensitivity
    by_surplus: dict[float, float]
    expected: Course | None  # under the plan's [policy]
    projection: Projection | None
    comparison: Comparison | None
    simulation: Simulation | None
    stress: StressTest | None
    measures: Measures | None
    reconciliation: Reconciliation | None

    @property
    def warnings(self) -> list[str]:
        under_stress = self.stress.methods if self.stress else None
        results = [result for result in (*self, under_stress) if isinstance(result, Result)]
        return list(dict.fromkeys(warning for result in results for warning in result.warnings))


def clearing_period(plan: Contents) -> int:
    """For comparing methods. Left unpaid, today's deficit would compound and hide how they differ."""
    policy = plan.settings.policy or Policy.model_construct()
    return policy.initial_years or policy.amortization_years


def work_out(source: Plan, years: int, since: PlanSource | None) -> Findings:
    stated = contents(source)
    policy = stated.settings.policy
    stressed = stress_of(stated) is not None
    # First, as it is the likeliest to refuse.
    reconciliation = None if since is None else reconcile(since, source)

    plan = stated.changed({"experience": None}) if stressed else stated
    calculation = Calculation(plan, entry_age=method_of(plan) in ENTRY_AGE or None)
    methods = calculation.methods
    if method_of(plan) in ENTRY_AGE and method_of(plan) not in methods:
        methods += (method_of(plan),)
    wanted = Wanted(methods, causes=True, costs_by_cause=policy is not None)
    if policy:
        wanted = wanted._replace(coming_cost=individual(policy.method))
    future = None
    if not calculation.unbounded:
        wanted = for_paths(wanted._replace(cash=True, surfaces=True), plan, years)
        future = look_ahead(calculation, wanted, looking_beyond(plan, years), methods)
    today = future.assumed if future else calculation.solve(wanted)

    valuation = valued(calculation, today, policy.method if policy else None)
    charged = valuation.standard_contribution is not None
    period = clearing_period(plan) if future else None
    expected = course(future, policy, years) if future and (policy or stressed) else None
    asks_for_measures = stated.settings.measures and stated.settings.measures.model_fields_set
    return Findings(
        valuation=valuation,
        inspection=inspected(calculation, []),
        sensitivity=_sensitivity(calculation),
        by_surplus=_by_surplus(calculation, today),
        expected=expected if policy else None,
        projection=projected(calculation, future, years) if future else None,
        comparison=compared(calculation, today, future, years, period) if charged else None,
        simulation=_simulation(calculation, future, years) if future and plan.is_random else None,
        stress=_stress_test(stated, expected, methods, charged=charged) if stressed and expected else None,
        measures=measures(source) if asks_for_measures else None,
        reconciliation=reconciliation,
    )


def _sensitivity(calculation: Calculation) -> Sensitivity:
    return differentiated(calculation, chosen_keys(calculation, None), chosen=False, brief=True)


def _simulation(calculation: Calculation, future: Future, years: int) -> Simulation:
    plan = calculation.plan
    policy = plan.settings.policy
    assert policy is not None
    amortizes = policy.statutory_rate is None and policy.method not in ABSORBING
    if policy.returns or plan.settings.risk.paths:  # the file sets the horizon
        return simulated(plan, None, PATHS, 0, rank=amortizes)
    return simulated(plan, years, PATHS, 0, rank=amortizes, solved=(calculation, future))


def _stress_test(plan: Contents, expected: Course, methods: tuple[str, ...], *, charged: bool) -> StressTest:
    years = len(expected.contribution_rate)
    policy = plan.settings.policy
    period = clearing_period(plan)
    calculation = Calculation(plan, entry_age=None)
    horizon = years + (policy.longest_period if policy else period)
    actual = look_ahead(calculation, for_paths(Wanted(methods), plan, years), horizon, methods)
    by_method = compared(calculation, actual.assumed, actual, years, period) if charged else None
    return StressTest(expected, course(actual, policy, years), by_method)


def _by_surplus(calculation: Calculation, today: Timeline) -> dict[float, float]:
    if not calculation.has_entrants or calculation.endless:
        return {}
    plan = calculation.plan
    usual_hiring = Assumptions(plan.changed({"entrants.surplus": 0.0}).terms)
    steady = Timeline(calculation.layout, today.totals, 0, usual_hiring)
    surpluses = {*SURPLUSES, plan.settings.entrants.surplus} - {float("inf")}
    return contribution_by_surplus(steady, sorted(surpluses))
