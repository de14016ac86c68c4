"""Output files: whole or not at all, and never over an input."""

import gc
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import polars as pl
import pytest
from plans import FINAL_SALARY, SMALL, copy_of_small, refusal

import popfund
from popfund._funding.calculation import Calculation


def test_output_files(cli, tmp_path):
    plan = copy_of_small(tmp_path)
    before = (tmp_path / "actives.csv").read_bytes()
    assert "one of the inputs" in cli("project", plan, "-o", tmp_path / "actives.csv").err
    assert "one of the inputs" in cli("value", plan, "--members", tmp_path / "actives.csv").err
    assert (tmp_path / "actives.csv").read_bytes() == before
    assert ".csv or .xlsx" in cli("project", plan, "-o", tmp_path / "out.txt").err
    assert "already exists" in cli("example", "final-salary", tmp_path).err

    printed = json.loads(cli("project", plan, "--years", 3, "--json", "-o", tmp_path / "out.csv").out)
    assert pl.read_csv(tmp_path / "out.csv")["benefits_paid"].to_list() == [*printed["benefits_paid"], None]
    cli("value", plan, "--members", tmp_path / "each.xlsx")
    assert len(pl.read_excel(tmp_path / "each.xlsx", read_options={"header_row": 1})) == 6


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(self, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(pl.DataFrame, "write_csv", fail)
    with pytest.raises(popfund.InputError, match="No space"):
        popfund.tables(835).write(tmp_path / "out.csv")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_users_text_stays_text(cli, tmp_path):
    name = "=A1 <b>x</b> [red]"
    valuation = popfund.value(popfund.Plan(FINAL_SALARY, {"name": name}))
    assert repr(valuation).startswith(name)
    assert "=A1 &lt;b&gt;x&lt;/b&gt; [red]" in valuation._repr_html_()
    valuation.write(tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["plan"][0] == "'" + name
    valuation.write(tmp_path / "out.xlsx")
    sheet = zipfile.ZipFile(tmp_path / "out.xlsx").read("xl/worksheets/sheet1.xml").decode()
    assert "=A1 &lt;b&gt;" in sheet
    assert "<f>" not in sheet
    assert "\x1b" not in cli("value", FINAL_SALARY, "--set", 'name="\\u001b[2J"').out


@pytest.mark.parametrize("name", ["<r>&</r>", "<r><t>x</t></r>"])
def test_a_name_like_a_workbooks_own_markup_stays_a_name(name, tmp_path):
    popfund.value(popfund.Plan(SMALL, {"name": name})).write(tmp_path / "out.xlsx")
    assert pl.read_excel(tmp_path / "out.xlsx", has_header=False).item(0, 0) == name


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("room", [10, 100, 3000])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_full_disk_is_an_error_and_leaves_nothing(full_disk, tmp_path, suffix, room):
    """A workbook is written in several stages, and the room can run out in any of them."""
    result = popfund.project(SMALL, years=60)
    with full_disk(room):
        message = refusal(result.write, tmp_path / f"out.{suffix}")
    gc.collect()  # what was left open would complain now
    assert f"out.{suffix}: cannot be written" in message
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_printing_to_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:
        run = subprocess.run(
            [sys.executable, "-m", "popfund", "example"], stdout=full, stderr=subprocess.PIPE
        )
    assert (run.returncode, run.stderr) == (
        2,
        b"Error: the output: cannot be written: No space left on device\n",
    )


@pytest.mark.parametrize(
    "command",
    [
        ("report", "-o", "out.html"),
        ("report", "-o", "out.xlsx"),
        ("sensitivity", "-o", "out.csv"),
        ("sweep", "-o", "out.csv"),
        ("value", "--members", "out.csv"),
        ("simulate", "--by-path", "out.xlsx"),
    ],
    ids=" ".join,
)
def test_a_read_only_folder_is_refused_before_any_work(cli, command, tmp_path, monkeypatch):
    folder = tmp_path
    folder.chmod(0o555)
    if os.access(folder, os.W_OK):  # as root
        folder = Path("/sys")
    if not folder.is_dir():
        pytest.skip("no folder here is read-only")
    monkeypatch.setattr(Calculation, "__init__", None)
    verb, flag, name = command
    run = cli(verb, SMALL, flag, folder / name)
    assert run.code == 2
    assert f"{name}: cannot be written" in run.err
