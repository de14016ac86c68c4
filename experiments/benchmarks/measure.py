"""Timing, peak memory, and the lines that report them."""

import gc
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any


def fastest(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The shortest of several runs after one to warm up, and the answer."""
    answer = work()
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return work(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def apart(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The answer and the peak memory in GB, from a process of its own.

    A child starts from its parent's peak, so all heavy work goes through here.
    """
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def verdict(what: str, figure: float, *, least: float = 0, most: float = float("inf")) -> None:
    target = f"at least {least:,g}" if least else f"at most {most:,g}"
    print(f"  {what}: {figure:,.2f} (target {target}: {'met' if least <= figure <= most else 'MISSED'})")


def agree(what: str, gap: float, tolerance: float) -> None:
    if not abs(gap) <= tolerance:
        raise SystemExit(f"{what} disagree by {gap:.1e}, so their times cannot be compared")
