"""Counts of the members who came, went and changed status in the year."""

from typing import Any

import numpy as np

from popfund._accounts.lives import FOLLOWED, IN_PAYMENT, NOBODY, Lives, Rows
from popfund._accounts.sources import SOURCE_OF_EXIT

ORDER = (*FOLLOWED, "died", "paid_out", "leave_out", NOBODY)
BAND_YEARS = 5


def movement(lives: Lives) -> dict[str, dict[str, int]]:
    """How many went from each status to each other."""
    moves = lives.frame.group_by("status", "now_status").len().rows()
    counts: dict[str, dict[str, int]] = {}
    for was, now, count in sorted(moves, key=lambda move: (ORDER.index(move[0]), ORDER.index(move[1]))):
        counts.setdefault(was, {})[now] = count
    return counts


def unexplained(lives: Lives) -> dict[str, list[str]]:
    ids = lives.frame["id"]
    return {
        "vanished": ids.filter(lives.are(NOBODY)).to_list(),
        "appeared": ids.filter(lives.new & ~lives.joined).to_list(),
    }


def about_ids(lives: Lives) -> list[str]:
    """Warnings that say how unexplained ids were taken."""
    texts = {
        "vanished": "of last year's ids are gone with no status to say why; actives are taken to have "
        "left, and others to have died",
        "appeared": "ids are new without having just joined; survivors count under mortality, and others "
        "under data",
    }
    return [f"{len(ids):,} {texts[name]}" for name, ids in unexplained(lives).items() if ids]


def exits(lives: Lives) -> list[dict[str, Any]]:
    """Actual and expected numbers, by cause and by band of age."""
    lines = []
    for cause, source in SOURCE_OF_EXIT.items():
        lines += _by_age(lives, source, cause, among=lives.were("actives"), went=lives.left_by(cause))
    died = ~lives.stayed & ~lives.are("actives", "drop", "pensioners", "disabled")
    return lines + _by_age(lives, "mortality_in_payment", "death", among=lives.were(*IN_PAYMENT), went=died)


def _by_age(lives: Lives, source: str, cause: str, *, among: Rows, went: Rows) -> list[dict[str, Any]]:
    bands = (lives.amounts("age")[among] // BAND_YEARS).astype(int)
    actual = np.bincount(bands, went[among])
    expected = np.bincount(bands, lives.amounts(f"exits/{cause}")[among])
    return [
        {
            "cause": source,
            "age": BAND_YEARS * int(band),
            "actual": int(actual[band]),
            "expected": float(expected[band]),
        }
        for band in np.flatnonzero(actual + expected > 1e-9)
    ]
