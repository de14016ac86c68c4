"""What an auditor needs: assumptions, conventions, sources and hashes."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version

from popfund._display.listing import Column, Listing, figures
from popfund._display.styles import TEXT, accuracy
from popfund._plan.plan import Contents, stated_rates
from popfund._plan.schema import Terms
from popfund._rates.describe import describe, sources
from popfund._rates.schema import Rates
from popfund._readers.document import DataFile, Section
from popfund._readers.files import Frame
from popfund._results.valuation import Valuation
from popfund._version import __version__

CONVENTIONS = {
    "Time": "Continuous, in years from the valuation date. Present values run to infinity.",
    "Decrements": "A yearly rate is a constant force through its year of age or service. A rate of 1 means "
    "that everyone leaves on reaching that age.",
    "Growth": "Pay and pensions grow continuously at the yearly rates stated.",
    "Bands": "Members in a band are spread evenly over its ages and service.",
    "Instalments": "Monthly pensions are valued as the continuous flow that is worth as much.",
    "Unit credit": "Benefits are divided between past and future as the formula earns them, before any cap. "
    "Rates that rise with service count as level, and refunds are divided by service. What a member's row "
    "states beyond the formula is wholly earned.",
    "Fund": "Projections earn the discount rate, and use the market value of assets.",
}
LIBRARIES = {
    "diffrax": "integrates the population equation along characteristics",
    "JAX": "takes every derivative, and compiles the solver",
    "NumPy": "runs the rules and sums of a plain valuation",
    "SciPy": "finds roots, and picks the members who stand for others",
}
IN_YEARLY_STEPS = {
    "Time": "Yearly steps, with age and service rounded to the nearest year. Present values run to infinity.",
    "Growth": "Pay and pensions rise on the valuation's anniversaries.",
}


def _flattened(node: object, path: str, plan: Contents) -> Iterator[tuple[str, object]]:
    """Every key that the plan states."""
    if isinstance(node, Frame):
        yield path, repr(node)
    elif isinstance(node, Rates):
        yield path, describe(node, plan.files)
    elif isinstance(node, DataFile) and node.model_fields_set == {"file"}:
        yield path, str(node.file)
    elif isinstance(node, list):
        if node:
            yield path, "; ".join(_in_a_line(item, plan) for item in node)
    elif isinstance(node, Section | dict):
        for name, part in dict(node).items():
            overridden = path.startswith("groups.") and name in Terms.model_fields
            stated = isinstance(node, dict) or name in node.model_fields_set
            if stated and not overridden and (path or name != "tables"):
                yield from _flattened(part, f"{path}.{name}".lstrip("."), plan)
    elif isinstance(node, bool | int | float):
        yield path, int(node) if isinstance(node, float) and node.is_integer() else node
    elif node is not None:
        yield path, "a function" if callable(node) else str(node)


def _in_a_line(item: object, plan: Contents) -> str:
    """A rule or a step of a schedule, as the plan states it."""
    parts = (
        f"{key} ({value})" if isinstance(value, str) else f"{key} {value}".strip()
        for key, value in _flattened(item, "", plan)
    )
    return ", ".join(parts)


def pairs(title: str, first: str, second: str, rows: Mapping[str, object]) -> Listing:
    return Listing(title, [Column(first, list(rows)), Column(second, list(rows.values()))])


def keys(plan: Contents) -> list[Listing]:
    stated = dict(_flattened(plan.settings, "", plan))
    inherited = [key for key in stated if key.startswith(tuple(Terms.model_fields))]
    listings = [pairs("The plan's keys", "Key", "Value", stated)]
    for name in plan.stated_groups:
        group = dict(_flattened(plan.terms[name], "", plan))
        differing = {key: value for key, value in group.items() if stated.get(key) != value}
        differing |= {key: "none" for key in inherited if key not in group}
        if differing:
            listings.append(pairs(f"Keys that differ for {name}", "Key", "Value", differing))
    conventions = CONVENTIONS | IN_YEARLY_STEPS if plan.settings.timing.yearly else CONVENTIONS
    return [*listings, pairs("Conventions", "Subject", "Convention", conventions)]


def provenance(plan: Contents, valuation: Valuation) -> list[Listing]:
    tables = {
        name: source or "Supplied with the plan"
        for terms in plan.terms.values()
        for rates in stated_rates(terms).values()
        for name, source in sources(rates, plan.files).items()
    }
    run = [
        ("popfund", __version__, TEXT, ""),
        *((library, version(library), TEXT, job) for library, job in LIBRARIES.items()),
        ("The arithmetic is accurate to", accuracy(valuation.numerical_error or 0.0), TEXT, ""),
    ]
    listings = [
        pairs("Sources of tables", "Table", "Source", tables),
        pairs("Inputs", "File", "SHA-256", plan.hashes()),
        figures(
            "Versions and accuracy",
            run,
            ["Accuracy is the largest gap between two resolutions of the solver."],
        ),
    ]
    return [listing for listing in listings if len(listing)]
