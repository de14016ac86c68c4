"""Builds a plan from a folder of published material, and prints our figures beside the published ones.

No factor or assumption here is chosen to close a gap. docs/validation.md lists what had to be assumed.
"""

import argparse
import json
import logging
from pathlib import Path
from types import ModuleType

from systems import Findings, north_carolina, standard_models, texas, texas_in_steps, winklevoss

# A file that only that folder has -> what builds it
BUILDERS = {
    "published_closed_group_cashflow.csv": north_carolina,
    "published_uaal_projection.csv": texas,
    "book_figures.csv": winklevoss,
    "standard-service-table.csv": standard_models,
}
EXPLAINERS = {north_carolina: north_carolina.explain, texas: texas_in_steps.explain}


def builder_of(folder: Path) -> ModuleType:
    for file, builder in BUILDERS.items():
        if (folder / file).exists():
            return builder
    raise SystemExit(f"{folder}: expected a folder with one of {', '.join(BUILDERS)}")


def _line(name: object, ours: float, published: float, mark: str = "") -> str:
    style = ",.0f" if abs(published) > 2e5 else ",.2f" if abs(published) > 100 else ".4f"
    gap = f"{ours / published - 1:+.2%}" if published else ""
    return f"{name!s:<36}{ours:>18{style}}{published:>18{style}}{gap:>10}  {mark}".rstrip()


def show(found: Findings) -> None:
    marks = dict.fromkeys(found.from_report, "taken from the report")
    marks |= dict.fromkeys(found.partly_from_report, "includes lines taken from the report")
    print(f"{'':<36}{'popfund':>18}{'published':>18}{'gap':>10}")
    for name, ours in found.ours.items():
        print(_line(name, ours, found.published[name], marks.get(name, "")))
    if found.series:
        print(f"\n{list(found.series)[1]}")
        for row in zip(*found.series.values(), strict=True):
            print(_line(*row))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--json", action="store_true")
    parser.add_argument(
        "--explain", action="store_true", help="a real system under other readings of its source"
    )
    arguments = parser.parse_args()
    logging.getLogger("popfund").setLevel(logging.ERROR)  # docs/validation.md covers what they would say
    folder = arguments.folder.absolute()
    builder = builder_of(folder)
    if arguments.explain:
        if builder not in EXPLAINERS:
            parser.error("--explain is for North Carolina and Texas")
        raise SystemExit(EXPLAINERS[builder](folder))
    found = builder.findings(folder)
    if arguments.json:
        series = {name: values for name, values in found.series.items() if name not in ("year", "published")}
        print(json.dumps(found.ours | series | {"taken_from_report": found.from_report}))
    else:
        show(found)
