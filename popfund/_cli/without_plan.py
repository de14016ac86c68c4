"""Commands that need no plan."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import popfund
from popfund._cli.arguments import (
    AsJson,
    Changes,
    Rate,
    Vary,
    delivered,
    number,
    print_json,
    settings,
    show,
    variations,
    wrote,
)

Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]
FileSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting of the file, such as sheet, where.NAME or columns.NAME."
    ),
]


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Where to. Without it, a folder of that name.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the bundled examples, or copy one out to edit."""
    copied = popfund.example(name, folder or name)
    if as_json:
        print_json({"examples": copied} if isinstance(copied, dict) else {"file": str(copied)})
    elif isinstance(copied, dict):
        show("\n".join(f"{known:<14}{description}" for known, description in copied.items()))
    else:
        wrote(copied)


def init(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Files of members, and any rates, yield curve or assets.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PLAN", help="Write a new file, in place of printing."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a first plan file from your own files."""
    text = popfund.init(files, output)
    if output is not None:
        typer.echo(
            f"Wrote {output}. Settle each line marked DECIDE, then run: popfund check {output}", err=True
        )
    if as_json:
        print_json({"file": output and str(output), "text": text})
    elif output is None:
        show(text, end="")


@delivered
def smooth(
    history: Annotated[
        Path,
        typer.Argument(metavar="HISTORY", help="A table of year, market_value, contributions and benefits."),
    ],
    rate: Rate,
    years: Annotated[int | None, typer.Option(help="The period of arithmetic smoothing.")] = None,
    weight: Annotated[
        float | None, typer.Option(help="Exponential smoothing: the share of a loss deferred each year.")
    ] = None,
    method: Annotated[
        Literal["average_of_market", "weighted_average", "deferred_recognition", "write_up"],
        typer.Option(help="Whose worksheet to show."),
    ] = "deferred_recognition",
    corridor: Annotated[
        str | None, typer.Option(metavar="SHARE", help="Stay within this share of market value.")
    ] = None,
    timing: Annotated[
        Literal["start", "middle", "end"], typer.Option(help="When in the year cash flows fall.")
    ] = "start",
    changes: FileSettings = None,
) -> object:
    """Turn market values into actuarial values of assets."""
    from popfund._readers.document import with_keys

    source = with_keys({"file": str(history)}, settings(changes))
    return popfund.smooth(
        source,
        rate=number(rate),
        years=years,
        weight=weight,
        method=method,
        corridor=number(corridor),
        timing=timing,
    )


@delivered
def policy(
    rate: Rate,
    volatility: Annotated[str, typer.Option(metavar="SD", help="The standard deviation of a year's return.")],
    averaging: Annotated[int, typer.Option(help="The years over which assets are smoothed.")],
    amortization: Annotated[int, typer.Option(help="The years over which each loss is paid off.")],
    expected_return: Annotated[
        str | None, typer.Option(metavar="R", help="The mean return, where it differs from --rate.")
    ] = None,
) -> object:
    """Work out the long-run risk of a smoothing and amortization policy."""
    return popfund.policy(
        rate=number(rate),
        volatility=number(volatility),
        averaging=averaging,
        amortization=amortization,
        expected_return=number(expected_return),
    )


@delivered
def options(
    retiree: Annotated[Path, typer.Argument(metavar="RETIREE", help="A retiree file.")],
    retirees: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of many retirees to value in place of its own."),
    ] = None,
    vary: Vary = None,
    changes: Changes = None,
) -> object:
    """Work out the relative values of retirement options."""
    many = {"participant": None, "beneficiary": None, "retirees": retirees.absolute()} if retirees else {}
    return popfund.options(retiree, vary=variations(vary), changes=many | settings(changes))


@delivered
def tables(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[WORDS]...", help="Words of a name, or one SOA id, or one file."),
    ] = None,
    subtable: Annotated[int | None, typer.Option(help="Which sub-table, counted from 1.")] = None,
    sheet: Sheet = None,
    column: Annotated[str | None, typer.Option(help="Words from the header of the column of rates.")] = None,
    year: Annotated[int | None, typer.Option(help="The calendar year to take from a file of many.")] = None,
    changes: FileSettings = None,
) -> object:
    """Search the SOA's library of tables, or show one table."""
    return popfund.tables(
        " ".join(words or []),
        subtable=subtable,
        sheet=sheet,
        column=column,
        year=year,
        changes=settings(changes),
    )
