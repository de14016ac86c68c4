"""Each group's terms: the plan's, changed by those of the groups that it builds on or is crossed with."""

from collections.abc import KeysView
from itertools import product
from math import prod

from popfund import _limits as limits
from popfund._errors import InputError, Problems, nearest
from popfund._plan.benefit import NOT_UNDER
from popfund._plan.prices import inherited, with_linked_rates
from popfund._plan.references import with_tables
from popfund._plan.schema import Group, PlanFile, Terms
from popfund._plan.sharing import Sharing
from popfund._readers.document import Document, overlaid, validated
from popfund._readers.members.records import CROSSED

BASE = ""  # the group of members who are in no other
GROUP_ECONOMY = (
    "merit",
    "total_pay_rises",
    "pension_increases",
    "deferred_revaluation",
    "career_revaluation",
)
OF_A_CROSSING = ("benefit", "decrements", "economy", "sharing")


def dimensions(settings: PlanFile) -> dict[str, list[str]]:
    """The groups of each dimension, in the plan's order."""
    names: dict[str, list[str]] = {}
    for name, group in settings.groups.items():
        names.setdefault(group.dimension, []).append(name)
    return names


def crossed(names: tuple[str, ...]) -> str:
    """The name for those who are in all of these groups."""
    return CROSSED.join(filter(None, names))


def ancestry(groups: dict[str, Group], name: str) -> KeysView[str]:
    """The groups whose keys reach those in a group, which may be crossed. The later ones' keys win."""
    ancestors = []
    for start in reversed([name] if name in groups else name.split(CROSSED)):
        group: str | None = start
        while group:
            ancestors.append(group)
            group = groups[group].based_on
    return dict.fromkeys(reversed(ancestors)).keys()


def without_crossings(settings: PlanFile) -> tuple[PlanFile, dict[str, Group]]:
    """The plan with only the groups that members join, and the keys for those in several at once."""
    single = {name: group for name, group in settings.groups.items() if CROSSED not in name}
    if len({group.dimension for group in single.values()}) < 2:
        return settings, {}
    crossings = {name: group for name, group in settings.groups.items() if name not in single}
    return settings.model_copy(update={"groups": single}), crossings


def _problems_with_crossing(name: str, crossing: Group, settings: PlanFile) -> list[str]:
    parts = name.split(CROSSED)
    for part in parts:
        if part not in settings.groups:
            return [f"groups.{name}: there is no group {part!r}; {nearest(part, settings.groups)}"]
    if len({settings.groups[part].dimension for part in parts}) < len(parts):
        return [f"groups.{name}: nobody is in two groups of one dimension"]
    in_order = crossed(
        tuple(part for names in dimensions(settings).values() for part in names if part in parts)
    )
    if name != in_order:
        return [f"groups.{name}: name the groups in the order of their dimensions, as {in_order!r}"]
    return [
        f"groups.{name}.{key}: not a key of crossed groups; allowed: {', '.join(OF_A_CROSSING)}"
        for key in sorted(crossing.model_fields_set - set(OF_A_CROSSING))
    ]


def _layers(settings: PlanFile, crossings: dict[str, Group], names: tuple[str, ...]) -> list[Group]:
    """All that changes the terms of those in these groups. The later layer wins."""
    single = [group for name in names if name for group in _lineage(settings, name)]
    applying = [name for name in crossings if set(name.split(CROSSED)) <= set(names)]
    return single + [crossings[name] for name in sorted(applying, key=lambda name: name.count(CROSSED))]


def _lineage(settings: PlanFile, name: str, later: tuple[str, ...] = ()) -> list[Group]:
    group = settings.groups[name]
    if group.based_on is None:
        return [group]
    if group.based_on not in settings.groups:
        raise InputError(
            f"based_on: there is no group {group.based_on!r}; {nearest(group.based_on, settings.groups)}"
        )
    if group.based_on in (name, *later):
        raise InputError("based_on: the group builds on itself")
    return [*_lineage(settings, group.based_on, (name, *later)), group]


def _problems_with_economy(name: str, group: Group) -> list[str]:
    return [
        f"groups.{name}.economy.{wrong}: not a key that a group may change; {nearest(wrong, GROUP_ECONOMY)}"
        for wrong in sorted(group.economy.keys() - set(GROUP_ECONOMY))
    ]


def _problems_with(name: str, group: Group, settings: PlanFile) -> list[str]:
    problems = _problems_with_economy(name, group)
    if not name.strip():
        problems.append("groups: a group needs a name")
    if CROSSED in name and len(dimensions(settings)) > 1:
        problems.append(f"groups.{name}: {CROSSED!r} joins the names of crossed groups, and cannot be in one")
    for day in filter(None, (group.hired_from, group.hired_before)):
        if settings.valuation_date is None:
            problems.append(f"groups.{name}: dates of hire need a valuation_date")
        elif (day - settings.valuation_date).days > 1:
            problems.append(
                f"groups.{name}: found {day}; allowed: a date up to the day after the valuation date"
            )
    if group.hired_from and group.hired_before and group.hired_from >= group.hired_before:
        problems.append(
            f"groups.{name}.hired_before: found {group.hired_before}; allowed: a date after hired_from"
        )
    return problems


def _terms(document: Document, settings: PlanFile, layers: list[Group], where: str) -> Terms:
    merged = {part: document[part] for part in Terms.model_fields}
    for group in layers:
        # A formula inherits only the terms that it has a use for.
        unused = NOT_UNDER.get(str(group.benefit.get("formula")), ())
        merged["benefit"] = {name: value for name, value in merged["benefit"].items() if name not in unused}
        merged = inherited(merged, group)
        merged = {part: overlaid(keys, getattr(group, part)) for part, keys in merged.items()}
    terms = validated(Terms, with_tables(merged, document.get("tables"), where), where)
    if (terms.benefit.formula == "flat") != (settings.benefit.formula == "flat"):
        raise InputError(
            f"{where}benefit.formula: flat and salary-related groups have no common base; value them apart"
        )
    if terms.decrements.dependent != settings.decrements.dependent:
        raise InputError(f"{where}decrements.dependent: must be the same in every group")
    return with_linked_rates(terms, where)


def group_terms(
    document: Document, settings: PlanFile, crossings: dict[str, Group], label: str
) -> dict[str, Terms]:
    problems = Problems()
    for name, crossing in crossings.items():
        wrong = _problems_with_crossing(name, crossing, settings) or _problems_with_economy(name, crossing)
        problems.add(*(f"{label}: {problem}" for problem in wrong))
    for name, group in settings.groups.items():
        problems.add(*(f"{label}: {problem}" for problem in _problems_with(name, group, settings)))
        with problems.gathering(f"{label}: groups.{name}."):
            _lineage(settings, name)
    problems.raise_any()
    choices = [[BASE, *names] for names in dimensions(settings).values()]
    limits.check_count(f"{label}: groups, once crossed", prod(map(len, choices)), limits.CROSSED_GROUPS)
    terms: dict[str, Terms] = {BASE: settings}
    for names in filter(any, product(*choices)):
        with problems.gathering():
            layers = _layers(settings, crossings, names)
            terms[crossed(names)] = _terms(document, settings, layers, f"{label}: groups.{crossed(names)}.")
    problems.raise_any()
    return terms


def group_sharing(
    document: Document, settings: PlanFile, crossings: dict[str, Group], label: str
) -> dict[str, Sharing]:
    """Each group's rules for sharing risk, built up as its terms are."""
    choices = [[BASE, *names] for names in dimensions(settings).values()]
    sharing = {BASE: settings.sharing}
    for names in filter(any, product(*choices)):
        keys = document.get("sharing", {})
        for group in _layers(settings, crossings, names):
            keys = {name: rule for name, rule in overlaid(keys, group.sharing).items() if rule is not False}
        sharing[crossed(names)] = validated(Sharing, keys, f"{label}: groups.{crossed(names)}.sharing.")
    return sharing
