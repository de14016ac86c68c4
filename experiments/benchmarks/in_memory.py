"""Warm valuations of members already in memory, against the peers."""

import gc
import itertools
import time
from typing import Any

import eligibility_job
import job
import numpy as np
from measure import agree, apart, fastest, verdict
from peers import PEERS, numpy_loop

import popfund
from popfund._funding.calculation import Calculation
from popfund._funding.derivatives import Chain, Inputs
from popfund._funding.exposures import age_nudges, by_age
from popfund._funding.headline import headline
from popfund._plan.plan import contents
from popfund._solver.values.wanted import Wanted

MILLION = 1_000_000
BUMPED = (("mortality", 0, 70), ("mortality", 1, 85), ("withdrawal", 1, 40))  # a sample: table, sex, age


def _projected(plan: popfund.Plan) -> tuple[np.ndarray, float]:
    projection = popfund.project(plan, years=job.YEARS)
    return projection.benefits_paid, projection.pv_benefits


def _by_age(plan: popfund.Plan, result: str) -> list[dict[str, Any]]:
    """One result's gradient by every table rate, without the repricing that `sensitivity` adds."""
    calculation = Calculation(contents(plan))
    inputs = Inputs(calculation, [], age_nudges(calculation))
    methods = ("unit_credit",)
    chain = Chain(inputs, Wanted(methods), lambda timeline: {result: headline(timeline, methods)[result]})
    return by_age(calculation, chain.gradients())


def _time(tool: str, count: int) -> tuple[float, Any]:
    people = job.members(count)
    rates = job.basis()
    if tool == "popfund":
        return fastest(lambda: _projected(popfund.Plan(job.plan(people, rates))))
    return fastest(lambda: PEERS[tool](people, rates), 2)


def _time_again() -> tuple[float, float, Any]:
    """New assumptions, then the gradient by every table rate."""
    plan = popfund.Plan(job.plan(job.members(MILLION), job.basis()))
    steps = itertools.count(1)

    def new_assumptions() -> Any:
        step = next(steps) / 1000
        return _projected(
            plan.with_changes(
                {"economy.discount_rate": 0.05 + step, "decrements.mortality.multiplier": 1 + step}
            )
        )

    return fastest(new_assumptions)[0], *fastest(lambda: _by_age(plan, "pv_benefits_members"))


def _exact() -> tuple[np.ndarray, float]:
    return job.exact(job.members(MILLION), job.basis())


def _bumps(tool: str) -> tuple[float, list[float]]:
    people = job.members(MILLION)
    rates = job.basis()
    before = PEERS[tool](people, rates)[1]
    slopes = []
    times = []
    for table, sex, age in BUMPED:
        bumped = getattr(rates, table).copy()
        bumped[sex, age] += 1e-6
        gc.collect()
        start = time.perf_counter()
        slopes.append((PEERS[tool](people, rates._replace(**{table: bumped}))[1] - before) / 1e-6)
        times.append(time.perf_counter() - start)
    return min(times), slopes


def peers() -> None:
    cash, value = apart(_exact)[0]
    print("A million members, warm, from raw arrays")
    print(f"  {'':<12}{'seconds':>9}{'peak GB':>9}{'error of value':>16}{'of worst year':>15}")
    seconds = {}
    for tool in ("popfund", *PEERS):
        (seconds[tool], (own_cash, own_value)), peak = apart(_time, tool, MILLION)
        errors = own_value / value - 1, np.abs(own_cash - cash).max() / cash.max()
        print(f"  {tool:<12}{seconds[tool]:>9.3f}{peak:>9.2f}{errors[0]:>16.1e}{errors[1]:>15.1e}")
        agree(f"{tool} and the exact reference", max(map(abs, errors)), 1e-5 if tool == "popfund" else 0.03)
    peer = min(("heavylight", "modelx"), key=seconds.__getitem__)
    verdict(f"times faster than {peer}", seconds[peer] / seconds["popfund"], least=15)
    verdict("times faster than the NumPy loop", seconds["NumPy loop"] / seconds["popfund"], least=1)

    (again, gradient, tables), _ = apart(_time_again)
    print(f"The same members under new assumptions: {again:.3f} s")
    verdict(f"times faster than {peer}", seconds[peer] / again, least=30)
    (bump, slopes), _ = apart(_bumps, peer)
    for (name, sex, age), slope in zip(BUMPED, slopes, strict=True):
        (table,) = (t for t in tables if (t["decrement"], t["sex"]) == (name, ("male", "female")[sex]))
        ours = table["by_rate"]["pv_benefits_members"][list(table["age"]).index(age)]
        agree(f"the sensitivities to {name} at {age}", slope / ours - 1, 0.1)
    rates = sum(len(table["age"]) for table in tables)
    print(
        f"Sensitivity to each of {rates} table rates: {gradient:.3f} s; {bump:.2f} s a bump, "
        f"from a sample of {len(BUMPED)}"
    )
    verdict(f"times faster than bumping each in {peer}", rates * bump / gradient, least=1000)


def _time_with_rules(tool: str) -> tuple[float, Any]:
    people = job.members(MILLION)
    rates = job.basis()
    if tool == "popfund":
        return fastest(lambda: _projected(popfund.Plan(eligibility_job.plan(people, rates))))
    return fastest(lambda: eligibility_job.PEERS[tool](people, rates), 1)


def _exact_with_rules() -> float:
    return eligibility_job.exact(job.members(MILLION), job.basis())


def eligibility() -> None:
    value = apart(_exact_with_rules)[0]
    seconds = {}
    print("A million members with rules of age, service and points")
    for tool in ("popfund", *eligibility_job.PEERS):
        (seconds[tool], (_, tool_value)), peak = apart(_time_with_rules, tool)
        print(
            f"  {tool:<12}{seconds[tool]:>9.3f} s{peak:>6.2f} GB; error of value {tool_value / value - 1:.1e}"
        )
        agree(f"{tool} and the exact reference", tool_value / value - 1, 1e-4 if tool == "popfund" else 0.03)
    peer = min(eligibility_job.PEERS, key=seconds.__getitem__)
    verdict(f"times faster than {peer}", seconds[peer] / seconds["popfund"], least=15)


def scaling() -> None:
    (small, _), small_peak = apart(_time, "popfund", MILLION)
    (large, _), large_peak = apart(_time, "popfund", 10 * MILLION)
    print(
        f"One to ten million members: {small:.2f} s to {large:.2f} s, "
        f"{small_peak:.2f} GB to {large_peak:.2f} GB"
    )
    verdict("growth in time", large / small, most=10)
    verdict("growth in memory", large_peak / small_peak, most=10)
    verdict("peak GB", large_peak, most=4)


def census() -> None:
    people = job.members(100_000)
    rates = job.basis()
    plan = popfund.Plan(popfund.example("final-salary"))
    loop, _ = fastest(lambda: numpy_loop(people, rates))
    valuation, _ = fastest(lambda: popfund.value(plan))
    single, _ = fastest(lambda: popfund.value(plan, estimate_error=False))
    gradient, tables = fastest(lambda: _by_age(plan, "standard_contribution"))
    print(f"The final salary example, warm: {valuation:.3f} s, or {single:.3f} s with no error estimate")
    verdict(f"times a NumPy projection of 100,000 lives ({loop:.3f} s)", valuation / loop, most=10)
    verdict(
        f"valuations for the gradient by {sum(len(t['age']) for t in tables)} rates",
        gradient / valuation,
        most=6,
    )
    larger = plan.with_changes({"members.actives": job.members(MILLION)})
    print(f"  with a million actives already read: {fastest(lambda: popfund.value(larger))[0]:.3f} s")


def _in_groups(count: int) -> float:
    """Each group has 200 members, and a formula and rates of its own."""
    people = job.members(200 * count) | {"group": (np.arange(200 * count) % count).astype(str)}
    document = eligibility_job.plan(people, job.basis())
    document["groups"] = {
        str(n): {
            "benefit": {"accrual": 0.015 + n / 1e4},
            "decrements": {"withdrawal": {"multiplier": 1 + n / 100}},
        }
        for n in range(count)
    }
    return fastest(lambda: popfund.value(document), 2)[0]


def groups() -> None:
    (few, small) = apart(_in_groups, 2)
    (many, large) = apart(_in_groups, 50)
    print(f"2 to 50 groups: {few:.2f} s to {many:.2f} s, {small:.2f} GB to {large:.2f} GB")
    verdict("growth in time", many / few, most=25)
    verdict("growth in memory", large / small, most=1.5)
