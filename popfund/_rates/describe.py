"""Stated rates in words, with the names and sources of their tables."""

from collections.abc import Iterator

from popfund._rates.schema import Rates, TableChoice
from popfund._readers.files import Files
from popfund._readers.rates.columns import ANY_ROLE
from popfund._readers.rates.reader import read_rates


def _table_name(section: TableChoice, files: Files) -> str:
    choice = section.choice()
    assert choice is not None
    picks = [
        *filter(None, [choice.column, choice.year]),
        *(f"{name} {value}" for name, value in choice.where.items()),
    ]
    picks += [f"interpolated ({section.interpolate.replace('_', ' ')})"] if section.interpolate else []
    return next(iter(read_rates(files, choice, ANY_ROLE).values())).name + "".join(
        f", {pick}" for pick in picks
    )


def describe(rates: Rates, files: Files) -> str:
    text = _unadjusted(rates, files)
    if rates._by_calendar_year:
        text += ", by calendar year along each cohort"
    adjustments = list(_adjustments(rates, files))
    if adjustments and (rates.male or rates.join or rates.blend):
        text = f"({text})"
    return ", ".join([text, *adjustments])


def _unadjusted(rates: Rates, files: Files) -> str:
    if rates.male and rates.female:
        text = f"for men, {describe(rates.male, files)}; for women, {describe(rates.female, files)}"
    elif rates.join and rates.joins_by_service:
        text = "; ".join(
            f"from {part.from_service or 0} years of service, {describe(part, files)}" for part in rates.join
        )
    elif rates.join:
        text = "; ".join(f"from age {part.from_age or 0}, {describe(part, files)}" for part in rates.join)
    elif rates.blend:
        text = " plus ".join(
            f"{100 * (part.weight or 0):g}% of {describe(part, files)}" for part in rates.blend
        )
    elif rates.function is not None:
        values = ", ".join(f"{name} = {value:g}" for name, value in rates.parameters.items())
        text = f"the function {getattr(rates.function, '__name__', '')}" + f" with {values}" * bool(values)
    elif law := rates.makeham:
        text = f"a Makeham force of {law.a:g} + {law.b:g} x {law.c:g}^age"
    else:
        text = _table_name(rates, files) if rates.force is None else f"a constant force of {rates.force:g}"
    return text


def _adjustments(rates: Rates, files: Files) -> Iterator[str]:
    if rates.ultimate:
        yield f"then {describe(rates.ultimate, files)}"
    if rates.outside:
        yield f"{rates.outside} outside the table"
    if rates.set_back:
        yield f"set {'back' if rates.set_back > 0 else 'forward'} {abs(rates.set_back)} years"
    if rates.multiplier != 1:
        yield f"times {rates.multiplier:g}"
    for band in rates.age_multipliers:
        yield f"times {band.multiplier:g} at ages {band.from_age} to {band.to_age}"
    for step in rates.points_adjustments:
        how = [f"plus {step.add:g}"] if step.add else []
        if step.rise_per_year:
            how.append(f"{step.rise_per_year:.0%} higher for each year since")
        yield f"from {step.from_points} points at ages {step.from_age} to {step.to_age} {' and '.join(how)}"
    if scale := rates.improvement:
        by = _table_name(scale, files) if scale.rate is None else f"{100 * scale.rate:g}% a year"
        until = f"to {scale.to_year}" if scale.to_year else "generationally"
        yield f"improved by {by} from {scale.base_year} {until}"
    if rates.floor:
        yield f"at least {rates.floor:g}"
    if rates.decimals:
        yield f"rounded to {rates.decimals} places"
    if rates.extra_force:
        yield f"plus a force of {rates.extra_force:g}"


def sources(rates: Rates, files: Files) -> dict[str, str]:
    """Each table's name, and what it says of where it came from."""
    tables = [table for choice in rates.choices() for table in read_rates(files, choice, ANY_ROLE).values()]
    return {table.name: table.source for table in tables}
