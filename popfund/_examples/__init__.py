"""The bundled examples. Their members are invented."""

import os
import shutil
from pathlib import Path

from popfund._errors import InputError, nearest, writing

EXAMPLES = {
    "stationary": ("plan.toml", "The textbook plan: a flat benefit and a stationary population"),
    "final-salary": ("plan.toml", "A small plan, member by member, on SOA tables"),
    "public": (
        "plan.toml",
        "A public system with tiers, early retirement, refunds, survivors and a funding policy",
    ),
    "retiree": ("retiree.toml", "One retiree's forms of payment"),
    "assets": ("history.csv", "A history of market values and cash flows"),
}


def example(name: str | None = None, folder: str | os.PathLike[str] | None = None) -> Path | dict[str, str]:
    """The path of a bundled example's main file, or with no name, each example's description.

    With a folder, the example is first copied there to be edited. Nothing is overwritten.
    """
    if name is None:
        return {known: description for known, (_, description) in EXAMPLES.items()}
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; {nearest(name, EXAMPLES)}")
    source = Path(__file__).parent / name
    if folder is None:
        return source / EXAMPLES[name][0]
    target, files = Path(folder), sorted(source.iterdir())
    if taken := [target / file.name for file in files if (target / file.name).exists()]:
        raise InputError(f"{taken[0]} already exists; choose another folder")
    with writing(target):
        try:
            target.mkdir(parents=True, exist_ok=True)
            for file in files:
                shutil.copyfile(file, target / file.name)
        except OSError:
            for file in files if target.is_dir() else ():
                (target / file.name).unlink(missing_ok=True)
            raise
    return target / EXAMPLES[name][0]
