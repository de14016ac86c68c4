"""The page's addresses. Each takes the controls' values as JSON, and answers with what to show."""

import hashlib
import json
import logging
import os
import socket
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from popfund._display.styles import PERCENT, SHARE, formatted, signed
from popfund._errors import InputError, brief, printable
from popfund._page import scenarios
from popfund._page.controls import Settings
from popfund._page.guard import LOOPBACK, Guard
from popfund._page.what_if import WhatIf, solved
from popfund._report.amounts import amount, deflator
from popfund._report.parts import Chapter
from popfund._report.report import templates
from popfund._report.summary import Headline
from popfund._sweep.journal import source_digest

HERE = Path(__file__).parent
LARGEST_REQUEST = 100_000  # bytes
CHART_SIZE = (5.4, 3.5)
OUT_OF_DATE = "The plan has changed since this tab was opened. Reload the page."
Question = dict[str, Any]


def _figure(name: str, value: float, base: str) -> str:
    if name == "funded_ratio":
        return formatted(value, SHARE)
    return formatted(value, PERCENT) if name == "contribution" and base == "payroll" else amount(value, 4)


def _change(name: str, change: float, base: str) -> str:
    if name == "liability" or (name == "contribution" and base != "payroll"):
        return f"{'+' if change > 0 else ''}{amount(change)}"
    style = PERCENT if name == "contribution" else SHARE
    return formatted(change, signed(style)).replace("%", " points")


def in_words(headline: Headline, standing: Headline | None, base: str) -> dict[str, dict[str, Any]]:
    """Each figure as text, beside the plan's own."""
    figures = {}
    for name, value in headline._asdict().items():
        if value is not None:
            figures[name] = {"exact": value, "text": _figure(name, value, base), "standing": "", "change": ""}
            if (before := getattr(standing, name, None)) is not None:
                figures[name]["standing"] = _figure(name, before, base)
                if abs(value - before) > 1e-9 * abs(before):
                    figures[name]["change"] = _change(name, value - before, base)
    return figures


class Page:
    def __init__(self, what_if: WhatIf) -> None:
        self.what_if = what_if
        self.templates = templates(HERE)
        self.standing: Headline | None = None
        # A tab can outlive this server, and its controls are then those of another plan.
        self.identity = hashlib.sha256((source_digest() + what_if.contents.digest()).encode()).hexdigest()

    def _settings(self, question: Question, name: str = "settings") -> Settings:
        return self.what_if.controls.settings(question.get(name))

    def _scenarios(self, question: Question) -> list[scenarios.Scenario]:
        return scenarios.scenarios_from(
            self.what_if.controls, question.get("pinned"), self._settings(question)
        )

    def home(self, _request: Request) -> Response:
        plan = self.what_if.contents
        controls = self.what_if.controls
        page = self.templates.get_template("explore.html").render(
            identity=self.identity,
            name=printable(plan.settings.name),
            date=plan.settings.valuation_date,
            on_payroll=plan.base == "payroll",
            has_fund=plan.has_fund,
            sections=groupby(controls.offered.values(), lambda control: control.section),
            idle=controls.idle(controls.settings({})),
            views=self.what_if.views,
            deflator=deflator(plan),
            most_pinned=scenarios.MOST_PINNED,
            longest_name=scenarios.LONGEST_NAME,
            taken_names=[scenarios.BASELINE, scenarios.ON_SCREEN],
        )
        return HTMLResponse(page)

    def estimate(self, question: Question) -> Response:
        settings = self._settings(question)
        headline = self.what_if.estimate(settings, self._settings(question, "last_solved"))
        figures = headline and in_words(headline, self.standing, self.what_if.contents.base)
        return JSONResponse({"figures": figures, "idle": self.what_if.controls.idle(settings)})

    def solve(self, question: Question) -> Response:
        changes = self.what_if.controls.changes(self._settings(question))
        if self.standing is None and (standing := self.what_if.if_any(solved, {})):
            self.standing = standing.headline
        headline, warnings = self.what_if.answer(solved, changes)
        figures = in_words(headline, self.standing, self.what_if.contents.base)
        return JSONResponse({"figures": figures, "changed": bool(changes), "warnings": warnings})

    def _panel(self, part: Chapter, warnings: list[str]) -> Response:
        day = self.what_if.contents.settings.valuation_date
        html = self.templates.get_template("panel.html").render(
            text=part.text,
            charts=[chart.dated(day) for chart in part.charts],
            listings=part.listings,
            tables_first=bool(part.title),
            size=CHART_SIZE,
        )
        return JSONResponse({"html": html, "warnings": warnings})

    def view(self, question: Question) -> Response:
        name = question.get("view")
        if name == "scenarios":
            return self._panel(scenarios.side_by_side(self.what_if, self._scenarios(question)), [])
        if not isinstance(name, str) or name not in self.what_if.views:
            raise InputError(f"{brief(name)} is not a view of this page")
        todays_money = question.get("todays_money") is True
        return self._panel(*self.what_if.view(name, self._settings(question), todays_money=todays_money))

    def scenarios_file(self, question: Question) -> Response:
        return Response(scenarios.as_csv(self.what_if, self._scenarios(question)), media_type="text/csv")

    def report(self, question: Question) -> Response:
        return HTMLResponse(
            scenarios.as_report(self.what_if, self._scenarios(question), self._settings(question))
        )


async def _question(request: Request) -> Question:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_REQUEST:
            raise InputError("the request is too long")
    try:
        question = json.loads(body)
    except (ValueError, RecursionError):
        question = None
    if not isinstance(question, dict):
        raise InputError("the request is not a JSON object")
    return question


def _endpoint(answer: Callable[[Question], Response], page: Page) -> Callable[[Request], Awaitable[Response]]:
    async def respond(request: Request) -> Response:
        if request.headers.get("popfund-plan", page.identity) != page.identity:
            return JSONResponse({"reasons": [OUT_OF_DATE]}, 409)
        try:
            return await run_in_threadpool(answer, await _question(request))
        except InputError as error:
            return JSONResponse({"reasons": page.what_if.reasons(error)}, 422)
        except Exception as error:  # such as running out of memory: the page lives on
            logging.getLogger("popfund").exception(f"the calculation failed: {error!r}")
            return JSONResponse({"reasons": [f"the calculation failed: {error!r}"]}, 500)

    return respond


def application(what_if: WhatIf, port: int) -> Guard:
    page = Page(what_if)
    answers = {
        "/estimate": page.estimate,
        "/solve": page.solve,
        "/view": page.view,
        "/scenarios.csv": page.scenarios_file,
        "/report.html": page.report,
    }
    routes = [
        Route("/", page.home),
        Mount("/static", StaticFiles(directory=HERE / "static")),
        *(Route(path, _endpoint(answer, page), methods=["POST"]) for path, answer in answers.items()),
    ]
    return Guard(Starlette(routes=routes), port)


def _listening(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"port {port} cannot be used: {reason}; choose another, or leave it out") from None
    # Each answer is sent in two parts, and the second would otherwise wait some 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(what_if: WhatIf, port: int) -> Iterator[str]:
    """Gives the page's address. The server has a thread of its own, so a notebook's event loop is no bar."""
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        settings = uvicorn.Config(
            application(what_if, port), ws="none", lifespan="off", log_config=None, proxy_headers=False
        )
        server = uvicorn.Server(settings)
        threads = [
            threading.Thread(target=server.run, args=([listener],), daemon=True),
            threading.Thread(target=what_if.differentiate, daemon=True),
        ]
        for thread in threads:
            thread.start()
        try:
            yield f"http://{LOOPBACK}:{port}/"
        finally:
            server.should_exit = True
            what_if.helpers.stop()
            for thread in threads:
                thread.join()
