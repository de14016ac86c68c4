"""Puts the solver's inputs together, from a plan's own numbers or from traced ones."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from popfund._arrays.layout import Layout
from popfund._arrays.population import Population
from popfund._arrays.provisions import provisions
from popfund._arrays.rates import Tables
from popfund._arrays.records import Array, Economy, Inputs
from popfund._plan import schema
from popfund._plan.plan import BASE


def forward_force(economy: schema.Economy, xp: ModuleType) -> Array:
    """[year]; the last applies from there on."""
    if curve := economy.discount_curve:
        terms = np.array([0, *(spot.term for spot in curve)])
        spots = xp.log1p(xp.array([spot.rate for spot in curve], dtype=float))
        between = xp.diff(spots * terms[1:], prepend=0.0) / np.diff(terms)
        force = xp.append(between[np.repeat(np.arange(len(curve)), np.diff(terms))], spots[-1])
    elif economy.discount_rate is not None:
        force = xp.log1p(xp.array([economy.discount_rate], dtype=float))
    else:
        force = xp.array([economy.force_of_interest], dtype=float)
    return force + economy.extra_force_of_interest


def build_inputs(
    layout: Layout, terms: Mapping[str, schema.Terms] | None = None, xp: ModuleType = np
) -> tuple[Inputs, Tables]:
    terms = terms or layout.plan.terms
    settings: Any = terms[BASE]
    tables, population = Tables(layout, terms, xp), Population(layout, settings, xp)
    economy = Economy(
        forward_force=forward_force(settings.economy, xp),
        salary_growth=xp.log1p(settings.economy.salary_growth) if layout.plan.salaried else 0.0,
        merit=tables.merit(),
        benefit_expenses=settings.expenses.share_of_benefits,
        base_expenses=settings.expenses.share_of_pay,
        assets=settings.fund.assets,
        funded_ratio=settings.fund.funded_ratio,
    )
    entrants = population.entrants(unbounded=bool(np.isinf(layout.plan.settings.entrants.surplus)))
    inputs = Inputs(
        layout.mesh,
        tables.rates(),
        provisions(tables),
        economy,
        population.actives(),
        entrants,
        population.pensions(),
    )
    return inputs, tables
