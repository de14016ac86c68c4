"""What the schema of every document is made of: sections, and their keys."""

from collections.abc import Iterator
from typing import Any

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


def key(description: str, default: Any = ..., *, smooth: bool = False, **bounds: Any) -> Any:
    """A key of a document. `smooth` marks a number that results can be differentiated by."""
    extra: Any = {"differentiable": True} if smooth else None
    return Field(default, description=description, json_schema_extra=extra, **bounds)
