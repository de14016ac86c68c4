"""The result of `reconcile`."""

from typing import Any

from popfund._display.charts import Chart
from popfund._display.listing import Listing, figures, table
from popfund._display.styles import AMOUNT, CENTS, SHARE, TEXT, Style, label, money, signed
from popfund._errors import SCREENFUL
from popfund._results.result import METHODS, PlanResult

WORDS = {
    "drop": "DROP",
    "changes": "Changes of basis and benefits",
    "leave_out": "Left out",
    "none": "Not in the files",
}


def _words(name: str) -> str:
    return WORDS.get(name, label(name))


class Reconciliation(PlanResult):
    """Losses are positive, and are at this year's date. In each roll-forward the lines sum to `closing`."""

    method: str
    liability: dict[str, float]
    assets: dict[str, float] | None  # None unless both plans have a [fund]
    deficit: dict[str, float] | None
    liability_loss: dict[str, float]  # by source
    investment_loss: float | None
    contribution_loss: float | None
    expense_loss: float | None
    changes: dict[str, float]  # by dotted key, in the order of pricing
    movement: dict[str, dict[str, int]] | None  # from last year's status to this year's
    unexplained: dict[str, list[str]] | None  # the ids that vanished or appeared
    exits: list[dict[str, Any]] | None  # cause, five years of age, actual and expected

    @property
    def _money(self) -> Style:
        return money(*self.liability.values())

    def _columns(self) -> dict[str, Any]:
        parts = {
            name: getattr(self, name) or {}
            for name in ("liability", "assets", "deficit", "liability_loss", "changes")
        }
        rows = [(part, name, amount) for part, lines in parts.items() for name, amount in lines.items()]
        return dict(zip(("part", "line", "amount"), map(list, zip(*rows, strict=True)), strict=True))

    def _lines(self, title: str, lines: dict[str, float], *notes: str) -> Listing:
        rows = []
        for name, amount in lines.items():
            style = self._money if name in ("opening", "closing") else signed(self._money)
            rows.append((name if "." in name else _words(name), amount, style, ""))
        return figures(title, rows, notes)

    def _members(self) -> list[Listing]:
        if self.movement is None or self.exits is None or self.unexplained is None:
            return []
        listings = [_movement(self.movement)]
        if self.exits:
            listings.append(_exits(self.exits))
        return listings + [_ids(name, ids) for name, ids in self.unexplained.items() if ids]

    def _listings(self) -> list[Listing]:
        title = f"{self.plan}: the liability, by the {METHODS[self.method].lower()} method"
        listings = [self._lines(title, self.liability)]
        if self.assets and self.deficit:
            listings += [self._lines("The assets", self.assets), self._lines("The deficit", self.deficit)]
        listings.append(self._lines("Liability loss by source", self.liability_loss, "A gain is negative."))
        if self.changes:
            listings.append(self._lines("Changes", self.changes, "Each is priced on top of those above it."))
        return listings + self._members()

    def _charts(self) -> list[Chart]:
        what = "deficit" if self.deficit else "liability"
        lines = self.deficit or self.liability
        losses = {name: amount for name, amount in lines.items() if name.endswith("_loss")}
        del losses["liability_loss"]  # it is shown by source
        losses |= {
            name.replace("undivided", "liability_loss"): amount
            for name, amount in self.liability_loss.items()
        }
        losses["changes"] = lines["changes"]
        expected = lines["closing"] - lines["opening"] - sum(losses.values())
        least = 1e-9 * abs(self.liability["opening"])
        visible = {_words(name): amount for name, amount in losses.items() if abs(amount) > least}
        bars = {
            "Last year": lines["opening"],
            "Expected change": expected,
            **visible,
            "This year": lines["closing"],
        }
        series = {label(what): list(bars.values())}
        return [
            Chart(f"Why the {what} moved", "Step", label(what), list(bars), series, self._money, "waterfall")
        ]


def _movement(movement: dict[str, dict[str, int]]) -> Listing:
    statuses = list(dict.fromkeys(now for counts in movement.values() for now in counts))
    rows = [(_words(was), *map(counts.get, statuses)) for was, counts in movement.items()]
    headers = {"From": TEXT} | {
        f"To {_words(status).lower().replace('drop', 'DROP')}": AMOUNT for status in statuses
    }
    return table("Movement of members", headers, rows)


def _exits(exits: list[dict[str, Any]]) -> Listing:
    rows = []
    for band in exits:
        ages = f"{band['age']} to {band['age'] + 4}"
        ratio = band["actual"] / band["expected"] if band["expected"] > 0.005 else None
        rows.append((label(band["cause"]), ages, band["actual"], band["expected"], ratio))
    headers = {
        "Cause": TEXT,
        "Ages": TEXT,
        "Actual": AMOUNT,
        "Expected": CENTS,
        "Actual over expected": SHARE,
    }
    return table("Exits, by age last year", headers, rows, topic="detail")


def _ids(what_happened: str, ids: list[str]) -> Listing:
    hidden = len(ids) - SCREENFUL
    notes = [f"{hidden:,} more are in --json."] if hidden > 0 else []
    title = f"Ids that {what_happened} without explanation"
    return table(title, {"": TEXT}, [[", ".join(ids[:SCREENFUL])]], notes, "detail")
