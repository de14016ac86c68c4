"""Tables that are stated once under [tables], and used by name."""

from typing import Any

from popfund._errors import InputError, brief, nearest
from popfund._readers.document import Document, overlaid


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
