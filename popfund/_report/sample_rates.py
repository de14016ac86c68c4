"""Sample rates in full for the first group, and for each other only where it differs."""

import math

from popfund._display.listing import Column, Listing
from popfund._display.styles import WHOLE, label
from popfund._results.inspection import RATE, Inspection

NOTE = "For a member who joins at 25, on today's mortality. A blank is a rate that does not apply."
SEXES = {"male": "men", "female": "women"}
ByAge = dict[int, float]
Rates = dict[str, ByAge]  # by heading


def _by_group(inspection: Inspection) -> dict[str, Rates]:
    """A rate has a column for each sex only where they differ."""
    by_sex: dict[str, dict[str, dict[str | None, ByAge]]] = {}
    for sample in inspection.decrements:
        for name, values in sample["rates"].items():
            pairs = zip(sample["age"], values, strict=True)
            rates = {int(age): float(rate) for age, rate in pairs if not math.isnan(rate)}
            by_sex.setdefault(sample["group"], {}).setdefault(label(name), {})[sample["sex"]] = rates
    groups: dict[str, Rates] = {group: {} for group in by_sex}
    for group, decrements in by_sex.items():
        for name, sexes in decrements.items():
            first, *others = sexes.values()
            if all(other == first for other in others):
                groups[group][name] = first
            else:
                groups[group] |= {f"{name}, {SEXES[str(sex)]}": rates for sex, rates in sexes.items()}
    return groups


def _is_mortality(heading: str) -> bool:
    return "mortality" in heading.lower()


def _differs(heading: str, rates: ByAge, usual: ByAge | None) -> bool:
    if usual is None:
        return True
    # Mortality is sampled from the age at which pensions may start, which is no difference in the rates.
    ages = rates.keys() & usual.keys() if _is_mortality(heading) else rates.keys()
    return any(age not in usual or not math.isclose(rates[age], usual[age]) for age in ages)


def _listing(title: str, rates: Rates, notes: list[str]) -> Listing:
    ages = sorted({age for by_age in rates.values() for age in by_age})
    columns = [
        Column(name, [by_age.get(age) for age in ages], RATE) for name, by_age in rates.items() if by_age
    ]
    return Listing(title, [Column("Age", ages, WHOLE), *columns], notes)


def sample_rates(inspection: Inspection) -> list[Listing]:
    groups = _by_group(inspection)
    if not groups:
        return []
    first, *others = groups
    usual = groups[first]
    whose = f" for {first}" if first else ""
    mortality = {name: rates for name, rates in usual.items() if _is_mortality(name)}
    in_service = {name: rates for name, rates in usual.items() if name not in mortality}
    listings = [_listing(f"Sample rates of mortality{whose}", mortality, [NOTE])]
    if any(in_service.values()):
        listings.append(_listing(f"Sample rates in service{whose}", in_service, []))
    alike: dict[str, tuple[Rates, list[str]]] = {}
    for group in others:
        differing = {
            name: rates for name, rates in groups[group].items() if _differs(name, rates, usual.get(name))
        }
        if any(differing.values()):
            _, names = alike.setdefault(repr(differing), (differing, []))
            names.append(group.replace("_", " "))
    for differing, names in alike.values():
        listings.append(_listing(f"Sample rates that differ for {'; '.join(names)}", differing, []))
    return listings
