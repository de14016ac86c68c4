"""The live page, from a change to its figures, against the time that importing JAX takes."""

import http.client
import json
import statistics
import subprocess
import sys
import time
from typing import Any
from urllib.parse import urlsplit

from measure import verdict

import popfund
from popfund._cli.main import keep_freed_memory
from popfund._page.server import serving
from popfund._page.what_if import WhatIf

PAUSE = 0.15  # seconds that the browser waits for a control to come to rest
TARGETS = {"final-salary": 1, "public": 3}
CHANGES = [{"interest": 6}, {"interest": 6.25, "longevity": 90}, {"pay": 3.5}, {"hiring": 50}, {"accrual": 2}]


def _import_jax() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import jax"], check=True)
    return time.perf_counter() - start


def _seconds(address: str, path: str, **question: Any) -> float:
    start = time.perf_counter()
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    connection.request("POST", path, json.dumps(question), {"Content-Type": "application/json"})
    response = connection.getresponse()
    answer = response.read()
    if response.status != 200:
        raise SystemExit(f"{path} failed: {answer!r}")
    return time.perf_counter() - start


def _one_plan(example: str, most: float) -> None:
    what_if = WhatIf(popfund.Plan(popfund.example(example)), {})
    opened = time.perf_counter()
    with serving(what_if, 0) as address:
        _seconds(address, "/solve", settings={})
        _seconds(address, "/view", settings={}, view="outlook")
        while what_if.slopes is None:
            if time.perf_counter() - opened > 300:
                raise SystemExit("the derivatives never came")
            time.sleep(0.1)
        ready = time.perf_counter() - opened
        rounds = [
            (
                _import_jax(),
                _seconds(address, "/estimate", settings=settings, last_solved={}),
                _seconds(address, "/solve", settings=settings) + PAUSE,
                _seconds(address, "/view", settings=settings, view="outlook"),
            )
            for settings in CHANGES
        ]
    jax, estimate, headline, charts = map(statistics.median, zip(*rounds, strict=True))
    print(f"The page on {example}: an estimate in {1000 * estimate:.0f} ms, from {ready:.0f} s after opening")
    verdict(f"the headline solved in full, {headline:.2f} s, in imports of JAX", headline / jax, most=most)
    print(f"  and its charts solved and drawn too: {(headline + charts) / jax:.2f}")


def page() -> None:
    keep_freed_memory()  # as the command does
    for example, most in TARGETS.items():
        _one_plan(example, most)
