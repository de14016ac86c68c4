"""What really happens, as a series of plans that differ from the assumed one."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from popfund._errors import InputError, Problems
from popfund._plan import moves
from popfund._plan.assumptions import Decrements, Interest
from popfund._plan.benefit import PAY_LIMITS
from popfund._plan.groups import BASE, ancestry
from popfund._plan.plan import Contents, read_plan
from popfund._plan.prices import LINKS, left_to_rules, unlike_their_rules
from popfund._plan.schema import ExperiencePeriod, Terms
from popfund._readers.document import Document, overlaid
from popfund._readers.members.records import CROSSED
from popfund._readers.sections import steps_of, value_at, with_value

SECTIONS = ("economy", "decrements", "entrants", "groups")
INTEREST = (*Interest.model_fields, "extra_force_of_interest")
PAY = ("salary_growth", "merit", "total_pay_rises", "career_revaluation")
AFTER_SERVICE = ("pensioner_mortality", "disabled_mortality", "survivor_mortality", "deferred_mortality")
Set = frozenset[tuple[str, str]]  # each is a group, and a rate in [economy]


class Stress(NamedTuple):
    periods: tuple[tuple[int, Contents], ...]  # each holds from its year until the next one's
    hiring: Contents  # the plan, with the pattern of entrants who really join
    dated: bool  # whether what happens in service depends on the date
    in_service: bool  # whether anything differs in service at all
    pay_differs: bool
    warnings: list[str]
    mortality: tuple[float, ...]  # for each period: a further multiple of every force
    sets_return: tuple[bool, ...] = ()  # for each period: whether it says what the fund earns
    sets_rates: tuple[Set, ...] = ()  # and the linked rates that it says outright


def stress_of(plan: Contents) -> Stress | None:
    if (stated := plan.settings.experience) is None:
        return None
    spells = [spell for spell in (stated, *stated.periods) if any(getattr(spell, name) for name in SECTIONS)]
    if not spells:
        return None
    ends = {spell.from_year + spell.years for spell in spells if spell.years}
    periods = []
    sets_return = []
    sets_rates = []
    problems = Problems()
    for year in sorted({0, *(spell.from_year for spell in spells), *ends}):
        holding = [
            spell for spell in spells if spell.from_year <= year < spell.from_year + (spell.years or 1e9)
        ]
        sets_return.append(any(spell.economy.keys() & INTEREST for spell in holding))
        with problems.gathering():
            actual, rates = _resolved(plan, holding)
            periods.append((year, actual))
            sets_rates.append(rates)
    problems.raise_any()
    for _, actual in periods:
        problems.add(*(f"{plan.label}: experience.{problem}" for problem in _unsupported(plan, actual)))
    open_plans = [actual for _, actual in periods if any(_pattern(actual))]
    patterns = {
        _pattern(actual): actual for actual in open_plans if actual.settings.entrants.pattern != "closed"
    }
    if len(patterns) > 1:
        problems.add(
            f"{plan.label}: experience.entrants: the table or pattern must be the same in every period"
        )
    problems.raise_any()

    hiring = plan
    if patterns and _pattern(plan) not in patterns:
        entrants = next(iter(patterns.values())).document["entrants"]
        hiring = read_plan(plan.document | {"entrants": entrants}, plan.files, plan.label)
    stress = stress_over(plan, periods)
    return stress._replace(hiring=hiring, sets_return=tuple(sets_return), sets_rates=tuple(sets_rates))


def experienced(plan: Contents) -> list[Contents]:
    """The plans of its [experience]. If that is not valid, the verbs that follow it say why."""
    with suppress(InputError):
        if (stress := stress_of(plan)) is not None:
            return [actual for _, actual in stress.periods]
    return []


def stress_over(plan: Contents, periods: list[tuple[int, Contents]]) -> Stress:
    """From the resolved terms that hold in each period."""
    pairs = [(plan.terms[name], terms) for _, actual in periods for name, terms in actual.terms.items()]

    def differ(section: str, names: Iterable[str]) -> bool:
        return any(
            value_at(assumed, [section, name]) != value_at(happens, [section, name])
            for name in names
            for assumed, happens in pairs
        )

    pay = differ("economy", PAY)
    exits = differ("decrements", Decrements.model_fields.keys() - AFTER_SERVICE)
    warnings = []
    if differ("benefit", PAY_LIMITS):
        warnings.append("under [experience], limits on pay grow as assumed, and not with actual inflation")
    if differ("economy", ["inflation"]):
        warnings += unlike_their_rules(plan.terms.values())
    several = len(periods) > 1 and (
        exits or any(assumed.decrements != happens.decrements for assumed, happens in pairs)
    )
    return Stress(
        tuple(periods), plan, pay or (exits and several), pay or exits, pay, warnings, (1.0,) * len(periods)
    )


def _pattern(plan: Contents) -> tuple[object, ...]:
    entrants = plan.settings.entrants
    parameters = sorted(entrants.parameters.items())
    function = entrants.function and (entrants.function, entrants.salary, *parameters)
    return entrants.pattern, entrants.table and entrants.table.leaves(), function


def _overridden(plan: Contents, spells: list[ExperiencePeriod]) -> Contents:
    document = {name: section for name, section in plan.document.items() if name != "experience"}
    if plan.settings.economy.inflation is None and any("inflation" in spell.economy for spell in spells):
        raise InputError(f"{plan.label}: economy.inflation: missing; inflation cannot differ from it")
    for spell in spells:
        if any("benefit" in keys for keys in spell.groups.values()):
            raise InputError(f"{plan.label}: experience.groups: only economy and decrements may differ")
        for name in spell.groups.keys() - filter(None, plan.terms):
            raise InputError(f"{plan.label}: experience.groups.{name}: the plan has no such group")
        document = overlaid(document, {name: keys for name in SECTIONS if (keys := getattr(spell, name))})
    try:
        return read_plan(document, plan.files, plan.label)
    except InputError as error:
        problems = (problem.removeprefix(f"{plan.label}: ") for problem in error.problems)
        raise InputError(*(f"{plan.label}: experience.{problem}" for problem in problems)) from None


def _resolved(plan: Contents, spells: list[ExperiencePeriod]) -> tuple[Contents, Set]:
    """The plan in a period, and the linked rates that its spells say outright."""
    actual = _overridden(plan, spells)
    every = {}
    outright: set[tuple[str, str]] = set()
    for group, terms in actual.terms.items():
        said = _said_of(plan, group, spells)
        numbers = _with_inflation(plan, group, terms, said)
        for rate in LINKS:
            if values := [float(economy[rate]) for _, economy in said if rate in economy]:
                # As in a freeze, it takes the place of a rule. A rate that the group states itself stands.
                by_rule = ("economy", rate) in dict(left_to_rules(terms))
                numbers[f"economy.{rate}"] = values[-1] if by_rule else getattr(terms.economy, rate)
                outright.add((group, rate))
        for key, value in numbers.items():
            terms = with_value(terms, steps_of(key), value)
        every[group] = terms
    return replace(actual, terms=every, settings=every[BASE]), frozenset(outright)  # type: ignore[arg-type]


def _said_of(plan: Contents, group: str, spells: list[ExperiencePeriod]) -> list[tuple[str, Document]]:
    """The spells' keys of [economy] that reach a group, and whom each names. Later ones win."""
    groups = plan.settings.groups
    above = ancestry(groups, group)
    crossings = sorted(plan.terms.keys() - {BASE, *groups}, key=lambda name: (name.count(CROSSED), name))
    names = [*above, *(name for name in crossings if ancestry(groups, name) <= above)]
    own = [(name, spell.groups.get(name, {}).get("economy", {})) for name in names for spell in spells]
    return [*((BASE, spell.economy) for spell in spells), *own]


def _with_inflation(
    plan: Contents, group: str, happens: Terms, said: list[tuple[str, Document]]
) -> moves.Numbers:
    """What moves with prices in one group. Pay does not, where a spell says how it moves."""
    if not any("inflation" in economy for _, economy in said):
        return {}
    assumed = plan.terms[group].economy
    pay_step = None
    if any("salary_growth" in economy for _, economy in said):
        pay_step = happens.economy.salary_growth - assumed.salary_growth
    step = (happens.economy.inflation or 0.0) - (assumed.inflation or 0.0)
    numbers = moves.inflation(step, happens=True, pay_step=pay_step)(plan.terms[group])
    restated = [plan.terms[name].economy.total_pay_rises for name, keys in said if "total_pay_rises" in keys]
    if happens.economy.total_pay_rises != assumed.total_pay_rises or assumed.total_pay_rises in restated:
        numbers.pop("economy.total_pay_rises.extra_force", None)
    return numbers


def _unsupported(plan: Contents, actual: Contents) -> list[str]:
    problems = []
    if actual.by_sex and not plan.by_sex:
        problems.append("decrements: rates by sex need the plan's own rates to be by sex too")
    if actual.settings.entrants.surplus == float("inf"):
        problems.append("entrants.surplus: an infinite surplus has no path")
    for name, assumed in plan.terms.items():
        happens = actual.terms[name]
        increases = assumed.benefit.increases
        if any(
            value != getattr(happens.benefit, key) for key, value in assumed.benefit if key not in PAY_LIMITS
        ):
            problems.append("groups: only economy and decrements may differ")
        if happens.economy.pension_increases != assumed.economy.pension_increases and (
            increases.simple or increases.delay_years
        ):
            problems.append(
                "economy.pension_increases: not supported with simple or delayed benefit.increases"
            )
        same_rises = (
            happens.economy.total_pay_rises
            and happens.economy.total_pay_rises == assumed.economy.total_pay_rises
        )
        if same_rises and happens.economy.salary_growth != assumed.economy.salary_growth:
            problems.append(
                "economy.salary_growth: members' pay follows total_pay_rises here; "
                "set experience.economy.total_pay_rises.extra_force as well"
            )
    return problems
