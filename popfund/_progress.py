"""Says how far long work has got, on the `popfund` logger."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
QUIET_SECONDS = 4.0


class _Count:
    """One count for all stages. It only rises, since a stage cannot know how much work will follow it."""

    def __init__(self) -> None:
        self.steps = 0
        self.last_message = 0.0
        self.last_step = float("-inf")
        self.lock = threading.Lock()

    def begin(self) -> None:
        now = time.monotonic()
        if now - self.last_step > QUIET_SECONDS:  # new work starts quietly
            self.last_message = now

    def step(self, what: str) -> None:
        with self.lock:
            self.steps += 1
            self.last_step = time.monotonic()
            if self.last_step - self.last_message > QUIET_SECONDS:
                self.last_message = self.last_step
                logging.getLogger("popfund").info(f"{what}: {self.steps:,} steps done.")


_count = _Count()


def reporting(items: Iterable[T], what: str) -> Iterator[T]:
    _count.begin()
    for item in items:
        yield item
        _count.step(what)
