"""Runs long work side by side, and says how far it has got on the `popfund` logger."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
Done = TypeVar("Done")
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


def in_threads(work: Callable[[T], Done], jobs: Sequence[T], doing: str, most: int = 4) -> Iterator[Done]:
    """In order, and with few results waiting at a time. `most` limits the threads, and so the memory."""
    threads = min(os.cpu_count() or 1, most)
    ahead = 4 * threads
    with ThreadPoolExecutor(threads) as pool:
        running = deque(pool.submit(work, job) for job in jobs[:ahead])
        try:
            for place in reporting(range(len(jobs)), doing):
                yield running.popleft().result()
                running.extend(pool.submit(work, job) for job in jobs[place + ahead :][:1])
        finally:
            pool.shutdown(cancel_futures=True)
