"""Keeps the halves of a solve that the next scenario can use again.

Interest enters through discount factors, so a plan at another rate has the same survival, and the same
careers unless its rules ask for a price. What each half depends on is stated by what it does not, so that
a new key counts unless it is listed here.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TypeVar

import numpy as np

from popfund._arrays.basis import Basis
from popfund._arrays.lives import Batch
from popfund._plan.assumptions import IN_SERVICE
from popfund._plan.experience import AFTER_SERVICE, INTEREST, PAY
from popfund._solver.integration.steps import Cuts

T = TypeVar("T")
Label = tuple[object, ...]  # says which of a batch's tables is meant
MOST_CAREERS = 6_000  # which take about half a gigabyte; a cohort takes an eighth of a career
INCREASES = ("pension_increases", "deferred_revaluation")
SETTINGS = ("valuation_date", "timing", "members", "solver")  # the sections beyond a group's terms that count


class Memory:
    """For one plan and its variations. It keeps each part's latest tables, until it is `settled`."""

    def __init__(self) -> None:
        self.settled = False
        self._kept: dict[Hashable, tuple[Hashable, object]] = {}
        self._sizes: dict[Hashable, int] = {}

    def recalled(self, slot: Hashable, key: Hashable, size: int, make: Callable[[], T]) -> T:
        kept_key, kept = self._kept.get(slot, (None, None))
        if kept_key == key:
            return kept  # type: ignore[return-value]
        made = make()
        if not self.settled and (
            slot in self._kept or sum(self._sizes.copy().values()) + size <= MOST_CAREERS
        ):
            self._kept[slot] = key, made
            self._sizes[slot] = size
        return made


class Recall:
    """One class's use of a memory."""

    def __init__(self, memory: Memory, basis: Basis) -> None:
        self.memory = memory
        self.basis = basis

    def _all_but(self, economy: tuple[str, ...], decrements: tuple[str, ...]) -> Hashable:
        terms = self.basis.stated
        plan = self.basis.plan
        sections = [
            terms.benefit,
            terms.economy.model_copy(update=dict.fromkeys(economy)),
            terms.decrements.model_copy(update=dict.fromkeys(decrements)),
            plan.settings.entrants.model_copy(update={"surplus": None}),
        ]
        settings = [getattr(plan.settings, name) for name in SETTINGS]
        shares = [(name, group.share) for name, group in plan.settings.groups.items()]
        keys = (part.leaves() if hasattr(part, "leaves") else part for part in (*sections, *settings))
        return plan.files, *shares, *keys

    @cached_property
    def _in_service(self) -> Hashable:
        if self.basis.dependence.on_prices:
            return self._all_but(economy=(), decrements=())
        if self.basis.dependence.converts:
            return self._all_but(economy=INTEREST, decrements=())
        return self._all_but((*INTEREST, *INCREASES), AFTER_SERVICE), len(self.basis.increase_shares())

    @cached_property
    def _mortality(self) -> Hashable:
        return self._all_but((*INTEREST, *INCREASES, *PAY), tuple(IN_SERVICE))

    def careers(self, what: Label, batch: Batch, cuts: Cuts, make: Callable[[], T]) -> T:
        """Something that depends only on what happens in service."""
        return self._recalled(what, self._in_service, batch, cuts, batch.entry_age.size, make)

    def survival(self, what: Label, batch: Batch, cuts: Cuts, make: Callable[[], T]) -> T:
        """Something that depends only on mortality."""
        return self._recalled(
            what, self._mortality, batch, cuts, len(batch.first_age) * batch.today.shape[1] // 8, make
        )

    def _recalled(
        self, what: Label, terms: Hashable, batch: Batch, cuts: Cuts, size: int, make: Callable[[], T]
    ) -> T:
        lives = [batch.first_age, batch.entry_age, batch.today, batch.pay, *batch.personal.values()]
        slot = what, self.basis.of, *map(_as_key, lives)
        return self.memory.recalled(slot, (terms, frozenset(map(_as_key, cuts))), size, make)


def _as_key(values: np.ndarray | float | None) -> bytes | None:
    return None if values is None else np.asarray(values, float).tobytes()
