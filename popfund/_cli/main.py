"""The `popfund` command."""

import atexit
import ctypes
import gc
import io
import logging
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from popfund._cli import with_plan, without_plan
from popfund._cli.arguments import show
from popfund._errors import InputError, printable
from popfund._version import __version__

M_TRIM_THRESHOLD = -1  # from malloc.h
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    without_plan.example,
    without_plan.init,
    with_plan.check,
    with_plan.value,
    with_plan.trace,
    with_plan.project,
    with_plan.compare,
    with_plan.sensitivity,
    with_plan.sweep,
    with_plan.measures,
    with_plan.reconcile,
    without_plan.smooth,
    without_plan.policy,
    with_plan.simulate,
    without_plan.options,
    without_plan.tables,
    with_plan.report,
    with_plan.explore,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        show(f"popfund {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The open solver for funding defined-benefit pension plans."""


class _Messages(logging.Handler):
    """Says each thing once, on standard error."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = "Warning: " * (record.levelno >= logging.WARNING) + printable(record.getMessage())
        if text not in self.said:
            self.said.add(text)
            print(text, file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a narrow code page must not lose the answer
    log = logging.getLogger("popfund")
    messages = _Messages()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(messages)
    try:
        app(prog_name="popfund")
    except InputError as error:
        for line in str(error).splitlines():
            print(f"Error: {printable(line)}", file=sys.stderr)
        sys.exit(2)
    finally:
        log.removeHandler(messages)
        log.setLevel(level)


def start() -> None:
    """Runs the command in a process of its own, where settings need not be put back."""
    # Searching freshly imported modules for garbage, and again at exit, is a sixth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # Parts of a plan already run side by side, and their matrices are too small to share out again.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    main()


def keep_freed_memory() -> None:
    """Left alone, glibc hands each large array back to the system, and pays to fetch the next one."""
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_TRIM_THRESHOLD, 256 << 20)
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_ARENA_MAX, 1)
