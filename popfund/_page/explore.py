"""A live page for what-if questions."""

import time
import webbrowser
from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._plan.plan import Plan, PlanSource

EXTRA = ("starlette", "uvicorn", "cloudpickle")


def explore(
    plan: PlanSource, *, changes: Mapping[str, Any] | None = None, port: int = 0, browser: bool = True
) -> None:
    """Serves a page for what-if questions, to this machine alone, until it is interrupted.

    It needs the `page` extra, and prints the page's address.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        changes: Values to set in the plan first. They are also written into saved scenarios.
        port: The port to listen on. With 0, any that is free.
        browser: Open the page in the default browser.
    """
    if not all(map(find_spec, EXTRA)):
        raise InputError('the page needs the `page` extra; in popfund\'s folder, run: pip install ".[page]"')
    limits.check_count("port", port, 65_535, 0)
    from popfund._page.server import serving
    from popfund._page.what_if import WhatIf

    what_if = WhatIf(Plan(plan, changes), dict(changes or {}))
    with suppress(KeyboardInterrupt), serving(what_if, port) as address:
        print(f"The page is at {address}\nPress Ctrl-C to stop.", flush=True)
        if browser:
            webbrowser.open(address)
        while True:
            time.sleep(60)
