"""Values a published plan, and prints our figures beside the published ones.

A real system is the file of its folder's name under plans/. Nothing in one is chosen to close a gap.
"""

import argparse
import json
import logging
from pathlib import Path
from types import ModuleType

from systems import Findings, real, standard_models, winklevoss

# A file that only that folder has -> the textbook model that it holds
TEXTBOOKS = {"book_figures.csv": winklevoss, "standard-service-table.csv": standard_models}


def builder_of(folder: Path) -> ModuleType:
    if real.plan_file(folder).exists():
        return real
    for file, builder in TEXTBOOKS.items():
        if (folder / file).exists():
            return builder
    known = ", ".join(sorted(file.stem for file in real.PLANS.glob("*.toml")))
    raise SystemExit(
        f"{folder}: expected a folder named one of {known}, or with one of {', '.join(TEXTBOOKS)}"
    )


def _line(name: object, ours: float, published: float, mark: str = "") -> str:
    style = ",.0f" if abs(published) > 2e5 else ",.2f" if abs(published) > 100 else ".4f"
    gap = f"{ours / published - 1:+.2%}" if published else ""
    return f"{name!s:<36}{ours:>18{style}}{published:>18{style}}{gap:>10}  {mark}".rstrip()


def show(findings: Findings) -> None:
    marks = dict.fromkeys(findings.from_report, "taken from the report")
    marks |= dict.fromkeys(findings.partly_from_report, "includes lines taken from the report")
    print(f"{'':<36}{'popfund':>18}{'published':>18}{'gap':>10}")
    for name, ours in findings.ours.items():
        print(_line(name, ours, findings.published[name], marks.get(name, "")))
    if findings.series:
        print(f"\n{list(findings.series)[1]}")
        for row in zip(*findings.series.values(), strict=True):
            print(_line(*row))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    logging.basicConfig(format="Warning: %(message)s")
    folder = arguments.folder.resolve()
    findings = builder_of(folder).findings(folder)
    if arguments.json:
        series = {
            name: values for name, values in findings.series.items() if name not in ("year", "published")
        }
        print(json.dumps(findings.ours | series | {"taken_from_report": findings.from_report}))
    else:
        show(findings)
