"""The manual's examples run and print what it shows, and its generated pages are current.

A `console` block holds commands with their output, and a `pycon` block is a doctest. A block with
`title=` is a file, or with `after=` as well, lines to add to one. A block with `onto=` changes an example.
"""

import doctest
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import popfund
from popfund._funding.calculation import Calculation
from popfund._plan.plan import contents
from popfund._readers.document import overlaid

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PROGRESS = (
    "Simulating",
    "Ranking",
    "Finding",
    "Compiling",
    "Wrote",
    "Solving",
    "Differentiating",
    "Repricing",
)


def blocks(page):
    for kind, settings, text in re.findall(r"^```(\w+)(.*)\n((?:.*\n)*?)```$", page.read_text("utf-8"), re.M):
        yield kind, dict(setting.split("=", 1) for setting in shlex.split(settings)), text


def printed(cli, command):
    program, *arguments = shlex.split(command)
    assert program == "popfund"
    run = cli(*arguments)
    messages = [line for line in run.err.splitlines(keepends=True) if not line.startswith(PROGRESS)]
    assert run.code == (2 if "Error:" in run.err else 0)
    return "".join(messages) + run.out


def write(text, title, after=None):
    file = Path(title)
    file.parent.mkdir(exist_ok=True)
    if after:
        assert after in file.read_text()
        text = file.read_text().replace(after, f"{after}\n{text}")
    file.write_text(text)


def check_changes(text, onto):
    for example in ("public", onto):  # the first has the rate tables that the examples name
        shutil.copytree(popfund.example(example).parent, ".", dirs_exist_ok=True)
    Calculation(contents(overlaid(tomllib.loads(Path("plan.toml").read_text()), tomllib.loads(text))))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(kind != "sh" for kind, _, _ in blocks(p))], ids=lambda page: page.stem
)
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = ""
    for kind, settings, text in blocks(page):
        if kind == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:[^$\n].*\n|\n)*)", text, re.M):
                found = printed(cli, command)
                assert doctest.OutputChecker().check_output(shown, found, LOOSELY), f"{command}\n{found}"
        elif kind == "pycon":
            session += text + "\n"
        elif kind != "sh":
            (write if "title" in settings else check_changes)(text, **settings)
    examples = doctest.DocTestParser().get_doctest(session, {}, page.name, None, 0)
    assert not doctest.DocTestRunner(optionflags=LOOSELY).run(examples).failed


def test_generated_pages_are_current():
    for name, text in runpy.run_path(ROOT / "docs/generate.py")["generated"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        text = (page.parent / file if file else page).read_text("utf-8", "replace")
        titles = re.findall(r"^#+ (.*)", text, re.M)
        headings = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
        assert not anchor or anchor in headings, f"{file}#{anchor}"
