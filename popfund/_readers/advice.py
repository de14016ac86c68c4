"""The parts of messages that every step shares: rows, and keys as a plan file would have them."""

import json
import re
from collections.abc import Iterable, Mapping

SHOWN = 5


def as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_key(name)} = {as_toml(part)}" for name, part in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, str | int | float):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return "..." if value is ... else str(value)  # the user must fill that in


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_toml(name)


def setting(key: str, value: object) -> str:
    return f"{key} = {as_toml(value)}"


def some(items: Iterable[object]) -> str:
    """The first few, each once, and how many more there are."""
    distinct = list(dict.fromkeys(items))
    shown = ", ".join(map(str, distinct[:SHOWN]))
    return shown if len(distinct) <= SHOWN else f"{shown} and {len(distinct) - SHOWN:,} more"
