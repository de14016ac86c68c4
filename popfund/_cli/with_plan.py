"""Commands that take a plan."""

from pathlib import Path
from typing import Annotated, Any

import typer

import popfund
from popfund._cli.arguments import (
    AsJson,
    Changes,
    Output,
    PlanFile,
    Solve,
    Vary,
    check_output,
    deliver,
    delivered,
    load,
    numbers,
    print_json,
    settings,
    variations,
    wrote,
)


@delivered
def check(plan: PlanFile, changes: Changes = None) -> object:
    """Show how every file was read, and solve nothing."""
    return popfund.check(load(plan, changes))


@delivered
def value(
    plan: PlanFile,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="Lead with this cost method, such as entry_age.")
    ] = None,
    members: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write each member's own values to a .csv or .xlsx file."),
    ] = None,
    solve: Solve = None,
    target: Annotated[
        str | None, typer.Option("--for", metavar="OUTPUT=VALUE", help="Such as standard_contribution=0.12.")
    ] = None,
    changes: Changes = None,
    output: Output = None,
) -> object:
    """Find the contribution that balances the equation of value."""
    check_output(members, "--members", output)
    aim = None if target is None else settings([target], "--for")
    result = popfund.value(
        load(plan, changes), members=members is not None, solve=solve, target=aim, method=method
    )
    if members is not None:
        result.write_members(members)
        wrote(members)
    return result


@delivered
def trace(
    plan: PlanFile,
    member: Annotated[
        str,
        typer.Argument(
            metavar="MEMBER",
            help="An id, a row such as actives:12, age=45,service=10,pay=50000, or age=70,pension=20000.",
        ),
    ],
    changes: Changes = None,
) -> object:
    """Follow one member through the valuation, year by year."""
    return popfund.trace(load(plan, changes), member)


@delivered
def measures(plan: PlanFile, changes: Changes = None) -> object:
    """Work out the GASB 67, low-default-risk and IAS 19 figures that [measures] asks for."""
    return popfund.measures(load(plan, changes))


@delivered
def reconcile(
    last: Annotated[Path, typer.Argument(metavar="LAST", help="Last year's plan file.")],
    this: Annotated[Path, typer.Argument(metavar="THIS", help="This year's, which --set changes.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The cost method.", show_default="the policy's, or unit_credit"),
    ] = None,
    changes: Changes = None,
) -> object:
    """Explain why the deficit moved in a year."""
    return popfund.reconcile(last, load(this, changes), method=method)


@delivered
def project(
    plan: PlanFile,
    years: Annotated[int, typer.Option(help="How many years.")] = 50,
    changes: Changes = None,
) -> object:
    """Project members, benefits, contributions and the fund."""
    return popfund.project(load(plan, changes), years=years)


@delivered
def compare(
    plan: PlanFile,
    years: Annotated[
        int | None, typer.Option(help="Also revalue every year for this long, to show who pays when.")
    ] = None,
    amortization_years: Annotated[
        int | None, typer.Option(help="On those paths, pay off a deficit over this period.")
    ] = None,
    changes: Changes = None,
) -> object:
    """Set the cost methods side by side."""
    return popfund.compare(load(plan, changes), years=years, amortization_years=amortization_years)


@delivered
def sensitivity(
    plan: PlanFile,
    wrt: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Differentiate by this key only. Repeat for more.")
    ] = None,
    years: Annotated[
        int | None, typer.Option(help="Also differentiate the paths for this many years.")
    ] = None,
    changes: Changes = None,
) -> object:
    """Work out exact derivatives, and rank what moves the answer."""
    return popfund.sensitivity(load(plan, changes), wrt=wrt, years=years)


def sweep(
    plans: Annotated[
        list[Path], typer.Argument(metavar="PLAN...", help="One plan file or many.", show_default=False)
    ],
    vary: Vary = None,
    scenarios: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help=(
                "A table with dotted keys as headers and a scenario in each row. --set scenarios.KEY gives "
                "its settings."
            ),
        ),
    ] = None,
    at_years: Annotated[
        str | None,
        typer.Option(metavar="N,N,...", help="Also give the contribution and funded ratio in these years."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    changes: Changes = None,
    as_json: AsJson = False,
    output: Output = None,
) -> None:
    """Value plans under many scenarios. With -o, an interrupted run resumes where it stopped."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from popfund._readers.document import with_keys

    of_plans = settings(changes)
    about_file = [key for key in of_plans if scenarios and key.startswith("scenarios.")]
    of_file = {key.removeprefix("scenarios."): of_plans.pop(key) for key in about_file}
    journal = output and output.with_name(output.name + ".journal")

    def work() -> Any:
        console = Console(stderr=True)
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task("Valuing", total=None)
            return popfund.sweep(
                plans,
                vary=variations(vary),
                scenarios=scenarios and with_keys({"file": scenarios}, of_file),
                changes=of_plans,
                scheduler=scheduler,
                at_years=numbers(at_years),
                journal=journal,
                progress=lambda done, total: bar.update(task, completed=done, total=total),
            )

    deliver(work, as_json, output)
    if journal:
        journal.unlink(missing_ok=True)


@delivered
def simulate(
    plan: PlanFile,
    years: Annotated[
        int | None, typer.Option(help="How many years.", show_default="30, or all in the file of paths")
    ] = None,
    paths: Annotated[int, typer.Option(help="How many random paths.")] = 10_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same paths.")] = 0,
    rank: Annotated[
        bool, typer.Option("--rank", help="Also rank periods of averaging and amortization.")
    ] = False,
    against: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLAN|KEY=VALUE",
            help="Set another design beside it: a plan file, or a key to change. Repeat for more keys.",
        ),
    ] = None,
    by_path: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every path's results to a .csv or .xlsx file.")
    ] = None,
    solve: Solve = None,
    target: Annotated[
        str | None, typer.Option("--for", metavar="RESULT=TARGET", help="Such as chance_below=0.1.")
    ] = None,
    changes: Changes = None,
    output: Output = None,
) -> object:
    """Run the plan's funding policy on random or given paths, and show who bears the risk."""
    check_output(by_path, "--by-path", output)
    stated = load(plan, changes)
    result = popfund.simulate(
        stated,
        years=years,
        paths=paths,
        seed=seed,
        rank=rank,
        against=_other_design(stated, against, changes) if against else None,
        by_path=by_path is not None,
        solve=solve,
        target=None if target is None else settings([target], "--for"),
    )
    if by_path is not None:
        result.write_paths(by_path)
        wrote(by_path)
    return result


def _other_design(plan: "popfund.Plan", against: list[str], changes: list[str] | None) -> "popfund.Plan":
    """`--set` changes both designs."""
    files = [text for text in against if "=" not in text or text.endswith(".toml")]
    if len(files) > 1:
        raise popfund.InputError(f"--against: found {len(files)} plan files; allowed: one")
    other = load(Path(files[0]), changes) if files else plan
    return other.with_changes(settings([text for text in against if text not in files], "--against"))


def report(
    plan: PlanFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The .html or .xlsx file to write.")
    ],
    years: Annotated[int, typer.Option(help="How many years the charts cover.")] = 50,
    since: Annotated[
        Path | None, typer.Option(metavar="LAST", help="Add gain and loss since this plan file.")
    ] = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Write a report for trustees, as one page or one workbook."""
    path = popfund.report(load(plan, changes), output, years=years, since=since)
    wrote(path)
    if as_json:
        print_json({"file": str(path)})


def explore(
    plan: PlanFile,
    port: Annotated[int, typer.Option(help="The port to listen on.", show_default="any that is free")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    changes: Changes = None,
) -> None:
    """Open a live page for what-if questions."""
    popfund.explore(plan, changes=settings(changes), port=port, browser=not no_browser)
