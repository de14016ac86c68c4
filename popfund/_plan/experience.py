"""What really happens, as a series of plans that differ from the assumed one."""

from typing import NamedTuple

from popfund._errors import InputError, Problems
from popfund._plan.plan import Contents, read_plan
from popfund._plan.prices import PAY_LIMITS, when_prices_rise_by
from popfund._plan.schema import ExperiencePeriod
from popfund._readers.document import overlaid, with_keys

SECTIONS = ("economy", "decrements", "entrants", "groups")
PAY = ("salary_growth", "merit", "total_pay_rises", "career_revaluation")
AFTER_SERVICE = ("pensioner_mortality", "disabled_mortality", "survivor_mortality", "deferred_mortality")


class Stress(NamedTuple):
    periods: tuple[tuple[int, Contents], ...]  # each holds from its year until the next one's
    hiring: Contents  # the plan, with the pattern of entrants who really join
    dated: bool  # whether what happens in service depends on the date
    in_service: bool  # whether anything differs in service at all
    pay_differs: bool
    warnings: list[str]


def stress_of(plan: Contents) -> Stress | None:
    if (stated := plan.settings.experience) is None:
        return None
    spells = [spell for spell in (stated, *stated.periods) if any(getattr(spell, name) for name in SECTIONS)]
    if not spells:
        return None
    ends = {spell.from_year + spell.years for spell in spells if spell.years}
    periods, problems = [], Problems()
    for year in sorted({0, *(spell.from_year for spell in spells), *ends}):
        holding = [
            spell for spell in spells if spell.from_year <= year < spell.from_year + (spell.years or 1e9)
        ]
        with problems.gathering():
            periods.append((year, _overridden(plan, holding)))
    problems.raise_any()
    problems.add(
        *(f"{plan.label}: experience.{p}" for _, actual in periods for p in _unsupported(plan, actual))
    )
    open_plans = [own for _, own in periods if any(_pattern(own))]
    patterns = {_pattern(own): own for own in open_plans if own.settings.entrants.pattern != "closed"}
    if len(patterns) > 1:
        problems.add(
            f"{plan.label}: experience.entrants: the table or pattern must be the same in every period"
        )
    problems.raise_any()

    hiring = plan
    if patterns and _pattern(plan) not in patterns:
        entrants = next(iter(patterns.values())).document["entrants"]
        hiring = read_plan(plan.document | {"entrants": entrants}, plan.files, plan.label)
    pairs = [(plan.terms[name], own) for _, actual in periods for name, own in actual.terms.items()]
    pay = any(getattr(a.economy, name) != getattr(b.economy, name) for a, b in pairs for name in PAY)
    exits = any(
        value != getattr(b.decrements, n)
        for a, b in pairs
        for n, value in a.decrements
        if n not in AFTER_SERVICE
    )
    warnings = []
    if any(getattr(a.benefit, name) != getattr(b.benefit, name) for a, b in pairs for name in PAY_LIMITS):
        warnings.append("under [experience], limits on pay grow as assumed, and not with actual inflation")
    several = len(periods) > 1 and (exits or any(a.decrements != b.decrements for a, b in pairs))
    return Stress(tuple(periods), hiring, pay or (exits and several), pay or exits, pay, warnings)


def _pattern(plan: Contents) -> tuple[object, ...]:
    entrants = plan.settings.entrants
    function = entrants.function and (
        entrants.function,
        entrants.salary,
        *sorted(entrants.parameters.items()),
    )
    return entrants.pattern, entrants.table and entrants.table.leaves(), function


def _overridden(plan: Contents, spells: list[ExperiencePeriod]) -> Contents:
    document = {name: section for name, section in plan.document.items() if name != "experience"}
    inflation = [spell.economy["inflation"] for spell in spells if "inflation" in spell.economy]
    if inflation and isinstance(inflation[-1], int | float) and inflation[-1] > -1:  # or it is refused below
        document = with_keys(document, when_prices_rise_by(plan, inflation[-1]))
    for spell in spells:
        if any("benefit" in keys for keys in spell.groups.values()):
            raise InputError(f"{plan.label}: experience.groups: only economy and decrements may differ")
        for name in spell.groups.keys() - filter(None, plan.terms):
            raise InputError(f"{plan.label}: experience.groups.{name}: the plan has no such group")
        document = overlaid(document, {name: own for name in SECTIONS if (own := getattr(spell, name))})
    try:
        return read_plan(document, plan.files, plan.label)
    except InputError as error:
        prefix = f"{plan.label}: "
        raise InputError(*(f"{prefix}experience.{p.removeprefix(prefix)}" for p in error.problems)) from None


def _unsupported(plan: Contents, actual: Contents) -> list[str]:
    found = []
    if actual.by_sex and not plan.by_sex:
        found.append("decrements: rates by sex need the plan's own rates to be by sex too")
    if actual.settings.entrants.surplus == float("inf"):
        found.append("entrants.surplus: an infinite surplus has no path")
    for name, assumed in plan.terms.items():
        own, increases = actual.terms[name], assumed.benefit.increases
        if any(value != getattr(own.benefit, n) for n, value in assumed.benefit if n not in PAY_LIMITS):
            found.append("groups: only economy and decrements may differ")
        if own.economy.pension_increases != assumed.economy.pension_increases and (
            increases.simple or increases.delay_years
        ):
            found.append("economy.pension_increases: not supported with simple or delayed benefit.increases")
        same_rises = (
            own.economy.total_pay_rises and own.economy.total_pay_rises == assumed.economy.total_pay_rises
        )
        if same_rises and own.economy.salary_growth != assumed.economy.salary_growth:
            found.append(
                "economy.salary_growth: members' pay follows total_pay_rises here; "
                "set experience.economy.total_pay_rises.extra_force as well"
            )
    return found
