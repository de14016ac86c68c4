"""Arguments that several commands share, and how a result is delivered."""

import inspect
import io
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from popfund._errors import InputError, writing

PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file.", show_default=False)]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key by its dotted path.")
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=A,B,...",
        help="Values to try, or a range FIRST:LAST:STEP. The last --vary changes fastest.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a .csv or .xlsx file.")
]
Solve = Annotated[
    str | None, typer.Option(metavar="KEY", help="Find the value of this key that meets --for.")
]
Rate = Annotated[str, typer.Option(metavar="I", help="The yearly valuation rate, such as 0.07 or 7%.")]


def _pairs(flag: str, texts: list[str] | None, parse: Callable[[str], Any]) -> dict[str, Any]:
    pairs = {}
    for text in texts or []:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{flag} {text}: write it as KEY=VALUE")
        if key in pairs and flag != "--set":
            raise InputError(f"{flag} {key}: given twice")
        pairs[key] = parse(value)
    return pairs


def settings(texts: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    from popfund._readers.series.scenarios import parse_value

    return _pairs(flag, texts, parse_value)


def variations(texts: list[str] | None) -> dict[str, Any]:
    from popfund._readers.series.scenarios import parse_values

    return _pairs("--vary", texts, parse_values)


def number(text: str | None) -> Any:
    """Leaves anything that is not a number for the library to refuse by name."""
    from popfund._readers.series.scenarios import parse_value

    return None if text is None else parse_value(text)


def numbers(text: str | None) -> list[Any]:
    from popfund._readers.series.scenarios import parse_values

    return [] if text is None else parse_values(text)


def load(plan: Path, changes: list[str] | None) -> Any:
    from popfund import Plan

    return Plan(plan, settings(changes))


def check_output(path: Path | None, flag: str = "", output: Path | None = None) -> None:
    """Before the work, so that a long run does not end in a refusal. `flag` names a second file."""
    from popfund._display.output import check_target

    if path is not None:
        check_target(path, (".csv", ".xlsx"), ())
    if path and output and path.resolve() == output.resolve():
        raise InputError(f"{output}: {flag} and --output need different files")


def show(text: object, end: str = "\n") -> None:
    """On standard output, which may be a file on a full disk."""
    try:
        print(text, end=end, flush=True)
    except BrokenPipeError:  # a reader such as `head` has seen enough, and the command ends quietly
        raise
    except OSError:
        sys.stdout = io.StringIO()  # or Python would try again on exit
        with writing("the output"):
            raise


def print_json(value: Any) -> None:
    show(json.dumps(value, allow_nan=False))


def wrote(path: Path) -> None:
    typer.echo(f"Wrote {path}", err=True)


def deliver(work: Callable[[], Any], as_json: bool, output: Path | None) -> None:
    check_output(output)
    result = work()
    if output is not None:
        result.write(output)
        wrote(output)
    if as_json:
        print_json(result.to_dict())
    elif output is None:
        show(result)


def delivered(command: Callable[..., Any]) -> Callable[..., None]:
    """A command that returns a result gains --json and --output, which say what becomes of it.

    It is told the output only if it has an argument of that name.
    """
    own = inspect.signature(command).parameters

    def run(*, as_json: AsJson = False, output: Output = None, **arguments: Any) -> None:
        told = {"output": output} if "output" in own else {}
        deliver(lambda: command(**arguments, **told), as_json, output)

    *added, _ = inspect.signature(run).parameters.values()
    parameters = [*(parameter for name, parameter in own.items() if name != "output"), *added]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
