"""The acceptance cases: each example's commands against independently computed answers."""

import json
from pathlib import Path

import numpy as np
import pytest

import popfund

CHECKS = [
    pytest.param(
        file.stem,
        check,
        id=f"{file.stem} {index} {check['args'][0]}",
        marks=pytest.mark.xdist_group(file.stem),
    )
    for file in sorted((Path(__file__).parent / "cases").glob("*.json"))
    for index, check in enumerate(json.loads(file.read_text()))
]


def refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


@pytest.mark.parametrize(("example", "check"), CHECKS)
def test_case(example, check, cli, monkeypatch):
    monkeypatch.chdir(popfund.example(example).parent)
    run = cli(*check["args"], "--json")
    assert run.code == 0, run.err
    for path, expected in check["expect"].items():
        found = json.loads(run.out, parse_constant=refuse_constant)
        for step in path.split("/"):
            found = found[int(step)] if isinstance(found, list) else found[step]
        np.testing.assert_allclose(
            found, expected, rtol=0, atol=check["tolerance"] * np.abs(expected).max(), err_msg=path
        )
