"""Every class's benefit rules as arrays. A class that lacks a provision gets one that does nothing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from popfund._arrays.rates import Tables
from popfund._arrays.records import NEVER, Array, Provisions
from popfund._plan.benefit import Benefit, Rule

PERIODS = {
    "continuous": 0.0,
    "monthly_in_advance": 1 / 12,
    "monthly_in_arrears": -1 / 12,
    "annual_in_advance": 1.0,
    "annual_in_arrears": -1.0,
}
UNMET = (NEVER, 0.0, 0.0)


def _or(value: Any, otherwise: float) -> Any:
    return otherwise if value is None else value


def _padded(lists: list[list[Any]], filler: Any) -> list[list[Any]]:
    longest = max(1, *map(len, lists))
    return [[*items, *[filler] * (longest - len(items))] for items in lists]


def _rules(rules: list[Any]) -> list[tuple[float, float, float]]:
    return [(rule.age, rule.service, rule.points) for rule in rules]


def provisions(tables: Tables) -> Provisions:
    layout, xp = tables.layout, tables.xp
    terms = [tables.terms[of.group] for of in layout.classes]
    benefits = [group.benefit for group in terms]

    def each(read: Callable[[Benefit], Any]) -> Array:
        return xp.array([read(benefit) for benefit in benefits], dtype=float)

    def if_any(has: Callable[[Benefit], Any], read: Callable[[Benefit], Any]) -> Array | None:
        return each(read) if any(has(benefit) for benefit in benefits) else None

    def force(name: str) -> Array:
        return xp.log1p(xp.array([getattr(group.economy, name) for group in terms], dtype=float))

    normal = [
        benefit.normal_retirement
        if benefit.has_retirement_rules
        else [Rule.model_construct(age=layout.first_retirement.get(of, NEVER), service=benefit.vesting_years)]
        for of, benefit in zip(layout.classes, benefits, strict=True)
    ]
    starts = [[(s.age, s.service, s.factor) for s in benefit.deferred_starts] for benefit in benefits]
    return Provisions(
        accrual=each(lambda b: b.accrual),
        capped_service=each(
            lambda b: NEVER if b.cap is None else b.cap / xp.maximum(b.accrual, b.cap / NEVER)
        ),
        average_years=if_any(lambda b: b.average_years, lambda b: b.average_years),
        career=if_any(lambda b: b.formula == "career_average", lambda b: b.formula == "career_average"),
        career_revaluation=force("career_revaluation"),
        retirement_age=each(lambda b: b.retirement_age),
        vesting_years=each(lambda b: b.vesting_years),
        normal=np.array(_padded([_rules(rules) for rules in normal], UNMET)),
        **_early_retirement(tables, benefits),
        withdrawal_when_eligible=each(lambda b: b.withdrawal_when_eligible or not b.has_retirement_rules),
        deferment=xp.array(_padded(starts, (NEVER, NEVER, 0.0)), dtype=float),
        member_contribution=if_any(
            lambda b: b.member_contribution is not None, lambda b: _or(b.member_contribution, 0)
        ),
        contribution_interest=xp.log1p(each(lambda b: b.contribution_interest)),
        leaver_choice=each(lambda b: (b.leavers == "refund", b.leavers == "better")),
        disability=if_any(
            lambda b: b.disability, lambda b: (d.age, d.service, d.share) if (d := b.disability) else UNMET
        ),
        death_multiple=if_any(
            lambda b: b.death.salary_multiple is not None, lambda b: _or(b.death.salary_multiple, 0)
        ),
        death_refund=each(lambda b: b.death.refund),
        death_pension=if_any(lambda b: b.death.survivor_share is not None, _death_pension),
        reversion=if_any(
            lambda b: b.spouses.survivor_share is not None,
            lambda b: _or(b.spouses.survivor_share, 0) * b.spouses.married_share,
        ),
        payment_period=if_any(lambda b: PERIODS[b.payments], lambda b: PERIODS[b.payments]),
        pension_growth=force("pension_increases"),
        revaluation=force("deferred_revaluation"),
    )


def _death_pension(benefit: Benefit) -> tuple[Any, ...]:
    death = benefit.death
    if death.survivor_share is None:
        return NEVER, 0.0, 0.0, 0.0
    return (
        death.service,
        float(death.when_eligible_to_retire),
        death.survivor_share,
        benefit.spouses.married_share,
    )


def _early_retirement(tables: Tables, benefits: list[Benefit]) -> dict[str, Array | None]:
    serving = tables.layout.serving
    rules = _padded([benefit.early_retirement for benefit in benefits[: len(serving)]] or [[]], None)
    flat = [rule for own in rules for rule in own]
    if not any(flat):
        return dict.fromkeys(("early", "reductions", "reduction_factors"))
    shape = len(rules), len(rules[0])
    terms = [
        [
            (term.rate, _or(term.before_age, -NEVER), _or(term.before_service, -NEVER))
            for term in rule.reductions
        ]
        if rule
        else []
        for rule in flat
    ]
    factors = None
    if any(rule and rule.factors for rule in flat):
        ages = np.append(tables.active_ages, tables.active_ages[-1] + 1)
        grids = [
            tables.grid(f"benefit.early_retirement.{index}.factors", of, rule.factors, "reduction", ages).rate
            if rule and rule.factors
            else np.ones((len(ages), 1, 1))
            for of, own in zip(serving, rules, strict=True)
            for index, rule in enumerate(own)
        ]
        factors = tables.stacked(grids).reshape(*shape, len(ages), -1)
    return {
        "early": np.reshape([_rules([rule])[0] if rule else UNMET for rule in flat], (*shape, 3)),
        "reductions": tables.xp.array(_padded(terms, (0.0, 0.0, 0.0)), dtype=float).reshape(*shape, -1, 3),
        "reduction_factors": factors,
    }
