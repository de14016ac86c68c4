"""Python functions that a user puts in a plan."""

import uuid
from collections.abc import Callable
from typing import Any


class UserFunction:
    """A user's function, for the length of one call to popfund.

    A function may read a global, or be an object that changes, so nothing worked out from it can serve a
    later call. Caches are keyed by this wrapper's identity, and each call makes a new wrapper.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function  # where `inspect.signature` looks
        self.__name__: str = getattr(function, "__name__", type(function).__name__)
        self._token = uuid.uuid4().hex

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        return self.__wrapped__(*arguments, **keywords)

    def __repr__(self) -> str:
        """A plan's digest is made from this, so a plan with a function never has the same one twice."""
        return f"<function {self.__name__}, {self._token}>"


def wrapped(node: Any) -> Any:
    """A copy with every function wrapped. Those that already are stay as they are."""
    wrappers: dict[int, UserFunction] = {}  # a function that is given twice is still one function

    def wrapper(function: Callable[..., Any]) -> UserFunction:
        if isinstance(function, UserFunction):
            return function
        return wrappers.setdefault(id(function), UserFunction(function))

    return _with_functions(node, wrapper)


def unwrapped(node: Any) -> Any:
    """A copy with the functions as the user gave them."""
    return _with_functions(node, lambda each: each.__wrapped__ if isinstance(each, UserFunction) else each)


def comparable(node: Any) -> Any:
    """A copy that equals another where the user gave both the same functions."""

    def token(function: Callable[..., Any]) -> object:
        try:
            hash(function)
        except TypeError:  # such as an object that holds arrays, which `==` cannot compare
            return id(function)
        return function

    return _with_functions(unwrapped(node), token)


def _with_functions(node: Any, replaced: Callable[[Any], Any]) -> Any:
    if isinstance(node, dict):
        return {name: _with_functions(part, replaced) for name, part in node.items()}
    if isinstance(node, list):
        return [_with_functions(part, replaced) for part in node]
    return replaced(node) if callable(node) else node
