"""What a control is, and how the browser's values become changes to the plan."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from popfund._errors import InputError, brief

Changes = dict[str, Any]  # by dotted key, as `--set` takes them
Settings = dict[str, float | str]  # by control, in its units


@dataclass(frozen=True, kw_only=True)
class Control:
    name: str
    section: str
    label: str
    start: Any
    # From its value, every control's value, and the changes that earlier controls have made.
    changes: Callable[[Any, Settings, Changes], Changes]
    hint: str = ""
    applies: Callable[[Settings], bool] = lambda _settings: True

    def checked(self, value: object) -> float | str:
        raise NotImplementedError

    def in_words(self, value: Any) -> str:
        raise NotImplementedError


class Span(NamedTuple):
    low: float
    high: float
    step: float


@dataclass(frozen=True, kw_only=True)
class Slider(Control):
    unit: str
    span: Span
    in_whole_years: bool = False

    @property
    def least(self) -> float:
        return min(self.span.low, self.start)

    @property
    def most(self) -> float:
        return max(self.span.high, self.start)

    def checked(self, value: object) -> float:
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not self.least <= value <= self.most
        ):
            given = "nothing" if value is None else brief(value)
            raise InputError(
                f"{self.label}: found {given}; allowed: a number from {self.least:g} to {self.most:g}"
            )
        if self.in_whole_years and tidy(value - self.start) % 1:
            raise InputError(f"{self.label}: found {value:g}; allowed: steps of a whole year")
        return value

    def in_words(self, value: float) -> str:
        return f"{value:g}{'' if self.unit.startswith('%') else ' '}{self.unit}".strip()


@dataclass(frozen=True, kw_only=True)
class Choice(Control):
    options: dict[str, str]  # value -> its words

    def checked(self, value: object) -> str:
        if not isinstance(value, str) or value not in self.options:
            raise InputError(f"{self.label}: found {brief(value)}; allowed: {', '.join(self.options)}")
        return value

    def in_words(self, value: str) -> str:
        return self.options[value]


def as_percent(share: float) -> float:
    """As a control shows it. A control left at its start changes nothing, so no rounding reaches the plan."""
    return float(f"{100 * share:.4g}")


def as_share(percent: float) -> float:
    return tidy(percent / 100)


def tidy(number: float) -> float:
    """Without the last bits of binary rounding, so that a saved file reads as it would be typed."""
    return float(f"{number:.12g}") if math.isfinite(number) else number


class Controls:
    """Those that one plan offers. Nothing else that a browser sends reaches the plan."""

    def __init__(self, offered: list[Control]) -> None:
        self.offered = {control.name: control for control in offered}

    def settings(self, given: object) -> Settings:
        """Every control's value, from those that are given."""
        if not isinstance(given, Mapping):
            raise InputError(f"settings: found {brief(given)}; allowed: values by the name of their control")
        for name in given:
            if name not in self.offered:
                raise InputError(f"{brief(name)} is not a control of this page")
        return {
            name: control.checked(given[name]) if name in given else control.start
            for name, control in self.offered.items()
        }

    def idle(self, settings: Settings) -> list[str]:
        """The controls that others leave with nothing to do."""
        return [name for name, control in self.offered.items() if not control.applies(settings)]

    def _moved(self, settings: Settings) -> list[Control]:
        return [c for c in self.offered.values() if settings[c.name] != c.start and c.applies(settings)]

    def changes(self, settings: Settings) -> Changes:
        changes: Changes = {}
        for control in self._moved(settings):
            changes |= control.changes(settings[control.name], settings, changes)
        return changes

    def keys(self) -> list[str]:
        """Those that the controls set."""
        start = self.settings({})
        sliders = [control for control in self.offered.values() if isinstance(control, Slider)]
        changes = (slider.changes(slider.start + slider.span.step, start, {}) for slider in sliders)
        return list(dict.fromkeys(key for changed in changes for key in changed))

    def in_words(self, settings: Settings) -> str:
        said = [
            f"{control.label}: {control.in_words(settings[control.name])}"
            for control in self._moved(settings)
        ]
        return "; ".join(said) or "Nothing"
