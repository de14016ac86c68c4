"""The command that serves the live page."""

from typing import Annotated

import typer

import popfund
from popfund._cli.arguments import Changes, PlanFile, settings


def explore(
    plan: PlanFile,
    port: Annotated[int, typer.Option(help="The port to listen on.", show_default="any that is free")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    changes: Changes = None,
) -> None:
    """Open a live page for what-if questions."""
    popfund.explore(plan, changes=settings(changes), port=port, browser=not no_browser)
