"""The rate at which later amounts are brought back to today's money."""

from typing import NamedTuple

from popfund._plan.plan import Contents
from popfund._report.assumptions import has_service
from popfund._report.provisions import percent


class Deflator(NamedTuple):
    rate: float
    words: str


def deflator(plan: Contents) -> Deflator | None:
    """None where the plan assumes no growth of prices or pay, as no rate is guessed."""
    economy = plan.settings.economy
    if economy.inflation is not None:
        return Deflator(economy.inflation, "after assumed inflation")
    if plan.salaried and has_service(plan) and economy.salary_growth:
        words = f"after pay growth of {percent(economy.salary_growth)} a year, as the plan gives no inflation"
        return Deflator(economy.salary_growth, words)
    return None
