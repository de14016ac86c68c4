"""What the schema of every document is made of: sections, and their keys."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def require_one(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            raise ValueError(f"give exactly one of {', '.join(names)}; found {' and '.join(given) or 'none'}")

    def leaves(self) -> tuple[Any, ...]:
        """Every key and value, flattened. It is equal for equal sections."""
        return tuple(flattened(self))

    def values_of_kind(self, kind: type["Section"]) -> dict[str, Any]:
        """By dotted key, the value of every key at any depth that may hold this kind of section."""
        found = {}
        for name, kinds in kinds_by_key(type(self)).items():
            value = getattr(self, name)
            if kind in kinds and value is not None:
                found[name] = value
            elif isinstance(value, Section):
                found |= {f"{name}.{inner}": each for inner, each in value.values_of_kind(kind).items()}
            elif isinstance(value, list):
                for place, part in enumerate(value):
                    found |= {
                        f"{name}.{place}.{inner}": each for inner, each in part.values_of_kind(kind).items()
                    }
        return found


def sections_in(annotation: Any) -> list[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


@cache
def kinds_by_key(schema: type[Section]) -> dict[str, list[type[Section]]]:
    """The kinds of section that each key may hold, for the keys that may hold any."""
    kinds = {name: sections_in(field.annotation) for name, field in schema.model_fields.items()}
    return {name: sections for name, sections in kinds.items() if sections}


def flattened(node: object) -> Iterator[object]:
    if isinstance(node, Section):
        node = vars(node)
    if not isinstance(node, dict | list):
        yield node
        return
    for name, part in node.items() if isinstance(node, dict) else enumerate(node):
        if part is not None:
            yield name
            yield from flattened(part)
    yield ")"


def steps_of(name: str) -> list[str]:
    """The parts of a dotted key. A group's name may itself hold a full stop."""
    in_group = re.fullmatch(r"groups\.(.+?)\.((?:economy|benefit|decrements|sharing)(?:\..*)?)", name)
    return ["groups", in_group[1], *in_group[2].split(".")] if in_group else name.split(".")


def value_at(node: Any, steps: Iterable[str]) -> Any:
    """Within sections, lists and mappings. None where there is no such key."""
    for step in steps:
        if isinstance(node, Section):
            node = getattr(node, step) if step in type(node).model_fields else None
        elif isinstance(node, list):
            node = node[int(step)] if step.isdecimal() and int(step) < len(node) else None
        else:
            node = node.get(step) if isinstance(node, dict) else None
    return node


def with_value(node: Any, steps: Sequence[str], value: object) -> Any:
    """A copy with one value replaced. It is not validated, so the value may carry derivatives."""
    if not steps:
        return value
    step = steps[0]
    inner = with_value(value_at(node, [step]), steps[1:], value)
    if isinstance(node, list):
        return [inner if place == int(step) else item for place, item in enumerate(node)]
    return node | {step: inner} if isinstance(node, dict) else node.model_copy(update={step: inner})


def key(description: str, default: Any = ..., *, smooth: bool = False, **bounds: Any) -> Any:
    """A key of a document. `smooth` marks a number that results can be differentiated by."""
    extra: Any = {"differentiable": True} if smooth else None
    return Field(default, description=description, json_schema_extra=extra, **bounds)
