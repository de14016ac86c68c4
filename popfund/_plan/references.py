"""Parts of a plan that are given by name: tables under [tables], and yield curves in files."""

from typing import Any

from popfund._errors import InputError, brief, nearest
from popfund._readers.document import DataFile, Document, overlaid, validated
from popfund._readers.files import Files
from popfund._readers.series.interest import read_curve
from popfund._readers.tables.reading import Reading


def with_tables(node: Any, tables: Any, path: str, within: tuple[str, ...] = ()) -> Any:
    """A copy in which each `use` has become the table that it names, changed by the keys beside it."""
    if isinstance(node, list):
        return [with_tables(item, tables, f"{path}{place}.", within) for place, item in enumerate(node)]
    if not isinstance(node, dict):
        return node
    if "use" not in node:
        return {name: with_tables(part, tables, f"{path}{name}.", within) for name, part in node.items()}
    name = node["use"]
    known = tables if isinstance(tables, dict) else {}
    if not isinstance(name, str) or not isinstance(known.get(name), dict):
        raise InputError(
            f"{path}use: there is no table {brief(name)} under [tables]; {nearest(str(name), known)}"
        )
    if name in within:
        raise InputError(f"{path}use: table {name!r} uses itself")
    named = with_tables(known[name], tables, path, (*within, name))
    return with_tables(
        overlaid(named, {key: part for key, part in node.items() if key != "use"}), tables, path, within
    )


def unused_names(document: Document) -> list[str]:
    def used(node: object) -> set[object]:
        parts = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        return {node.get("use") if isinstance(node, dict) else None}.union(*map(used, parts))

    return sorted(document.get("tables", {}).keys() - used(document))


def unused_tables(document: Document) -> list[str]:
    return [f"tables.{name} is not used" for name in unused_names(document)]


def with_curves(section: Document, files: Files, path: str, readings: list[Reading]) -> Document:
    """A copy in which each curve's file has become its terms and rates. Their readings are appended."""
    copy = {}
    for name, value in section.items():
        if name == "discount_curve" and not isinstance(value, list):
            source = validated(
                DataFile, value if isinstance(value, dict) else {"file": value}, f"{path}{name}."
            )
            curve = read_curve(source, files)
            readings.append(curve.reading)
            points = zip(curve.terms.tolist(), curve.rates.tolist(), strict=True)
            value = [{"term": term, "rate": rate} for term, rate in points]
        elif isinstance(value, dict):
            value = with_curves(value, files, f"{path}{name}.", readings)
        copy[name] = value
    return copy
