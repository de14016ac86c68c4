"""The acceptance cases: each example's commands against independently computed answers.

A check's `says` holds the start of every error and warning that it must give, and it may give no other.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import popfund

CASES = Path(__file__).parent  # a file is for the example of its name, and a folder has its own plans
CHECKS = [
    pytest.param(
        file,
        check,
        id=f"{file.stem if file.parent == CASES else file.parent.name} {index} {check['args'][0]}",
    )
    for file in sorted(CASES.rglob("*.json"))
    for index, check in enumerate(json.loads(file.read_text()))
]


def refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


@pytest.mark.parametrize(("file", "check"), CHECKS)
def test_case(file, check, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(popfund.example(file.stem).parent if file.parent == CASES else file.parent)
    run = cli(
        *check["args"], "--json", *(["--members", tmp_path / "members.csv"] if "members" in check else [])
    )
    said = [line for line in run.err.splitlines() if line.startswith(("Error", "Warning"))]
    starts = check.get("says", [] if check.get("quiet") else None)
    if starts is not None:
        assert len(said) == len(starts), run.err
        assert [line[: len(start)] for line, start in zip(said, starts, strict=True)] == starts
    refused = any(start.startswith("Error") for start in starts or ())
    assert run.code == (2 if refused else 0), run.err
    assert check["expect"] or starts
    for path, expected in check["expect"].items():
        found = json.loads(run.out, parse_constant=refuse_constant)
        for step in path.split("/"):
            found = found[int(step)] if isinstance(found, list) else found[step]
        if isinstance(expected, str):  # strict JSON has no number for infinity
            assert found == expected, path
            continue
        np.testing.assert_allclose(
            found, expected, rtol=0, atol=check["tolerance"] * np.abs(expected).max(), err_msg=path
        )
    for column, expected in check.get("members", {}).items():
        np.testing.assert_allclose(
            pl.read_csv(tmp_path / "members.csv")[column], expected, rtol=1e-3, err_msg=column
        )
