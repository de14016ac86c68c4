"""One plan's scenarios: each is solved by the library, and the latest are remembered."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from popfund._errors import InputError, printable
from popfund._funding.first_order import Slopes, slopes
from popfund._funding.value import value
from popfund._page.controls import Changes, Settings
from popfund._page.helper import Helpers
from popfund._page.offered import controls_for
from popfund._page.views import VIEWS, Shown, View, beside
from popfund._plan.plan import Plan, contents
from popfund._plan.prices import INFLATION
from popfund._policy.course import method_of
from popfund._report.amounts import deflator
from popfund._report.parts import Chapter
from popfund._report.summary import Headline, leading

T = TypeVar("T")
REMEMBERED = 200


class WhatIfResult(NamedTuple):
    headline: Headline
    warnings: list[str]


def solved(plan: Plan) -> WhatIfResult:
    stated = contents(plan)
    policy = stated.settings.policy
    valuation = value(plan, method=policy.method if policy else None, estimate_error=False)
    return WhatIfResult(leading(valuation, has_fund=stated.has_fund), valuation.warnings)


class WhatIf:
    """`given` are the changes that were made to the plan file before the page opened."""

    def __init__(self, plan: Plan, given: Changes) -> None:
        self.plan = plan
        self.given = given
        self.contents = contents(plan)
        self.controls = controls_for(self.contents)
        self.views = {name: view for name, view in VIEWS.items() if view.applies(self.contents)}
        self.helpers = Helpers()
        self.slopes: Slopes | None = None
        self._answers: dict[tuple[object, str], Any] = {}
        # Each kind of work takes its turn, so that a slow chart never holds up the headline.
        self._turns: dict[object, threading.Lock] = {}

    def differentiate(self) -> None:
        """Slow, so it is run once and in the background. The page works without it."""
        try:
            self.slopes = self.helpers.run(partial(slopes, self.contents, self.controls.keys()))
        except InputError as error:
            if not self.helpers.stopped:
                logging.getLogger("popfund").warning(f"the page gives no estimates: {error.problems[0]}")

    def answer(self, work: Callable[[Plan], T], changes: Changes) -> T:
        key = work, repr(changes)
        with self._turns.setdefault(work, threading.Lock()):
            if (answer := self._answers.pop(key, None)) is None:
                answer = work(self.plan.with_changes(changes))
            self._answers[key] = answer
            for oldest in list(self._answers)[:-REMEMBERED]:
                self._answers.pop(oldest, None)
        return answer

    def if_any(self, work: Callable[[Plan], T], changes: Changes) -> T | None:
        """For the plan as it stands, which may have no answer where a scenario has one."""
        try:
            return self.answer(work, changes)
        except InputError:
            return None

    def reasons(self, error: InputError) -> list[str]:
        """Without the plan file's path, as the page has only the one plan."""
        return [printable(line.removeprefix(f"{self.contents.label}: ")) for line in str(error).splitlines()]

    def estimate(self, settings: Settings, last_solved: Settings) -> Headline | None:
        """Solves nothing. None until the derivatives are ready, or where they cannot say what follows."""
        before = self.controls.changes(last_solved)
        after = self.controls.changes(settings)
        anchor: WhatIfResult | None = self._answers.get((solved, repr(before)))
        if self.slopes is None or anchor is None:
            return None
        moved = {key for key in before | after if before.get(key) != after.get(key)}
        on_its_method = settings.get("method", method_of(self.contents)) == method_of(self.contents)
        if not (on_its_method and moved <= self.slopes.at.keys()):
            return None
        figures = anchor.headline._asdict().items()
        estimate = partial(self.slopes.moved, before=before, after=after)
        return Headline(*(None if value is None else estimate(name, value) for name, value in figures))

    def _part(self, view: View, result: object, changes: Changes, *, todays_money: bool) -> Chapter:
        part = view.show(self.contents, result)
        prices = deflator(self.contents)
        if not (todays_money and prices):
            return part
        # Each scenario is deflated by its own inflation, or else all by the same stand-in.
        rate = changes.get(INFLATION, prices.rate)
        return replace(part, charts=[chart.deflated(rate) for chart in part.charts])

    def view(self, name: str, settings: Settings, *, todays_money: bool) -> Shown:
        view = self.views[name]
        changes = self.controls.changes(settings)
        result = self.answer(view.solve, changes)
        part = self._part(view, result, changes, todays_money=todays_money)
        unchanged: Changes = {}
        if name == "outcomes" and not self.contents.is_random and settings.get("volatility"):
            unchanged = self.controls.changes(self.controls.settings({"volatility": settings["volatility"]}))
            part = replace(part, text=f"{part.text} The plan as it stands is given the same volatility.")
        if changes != unchanged and (standing := self.if_any(view.solve, unchanged)):
            part = beside(part, self._part(view, standing, unchanged, todays_money=todays_money))
        return Shown(part, result.warnings)
