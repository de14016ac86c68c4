import os
import shutil
import sys
import tempfile
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest
from plans import FINAL_SALARY

from popfund._cli.main import keep_freed_memory, main
from popfund._plan.plan import contents

SHARED = Path(__file__).parents[2] / "shared"


def pytest_configure(config):
    keep_freed_memory()
    if not hasattr(config, "workerinput"):  # workers inherit these
        os.environ["POPFUND_CACHE"] = tempfile.mkdtemp(prefix="popfund-tests-")
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already use every core
        # Unoptimised programs compile twice as fast, which matters for `model`.
        os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"


def pytest_unconfigure(config):
    if not hasattr(config, "workerinput"):
        shutil.rmtree(os.environ["POPFUND_CACHE"], ignore_errors=True)


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("third-party reference files are not beside this checkout, in ../shared")
    return SHARED


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process, where compiled programs are already loaded."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["popfund", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run


@pytest.fixture
def full_disk():
    """Within it, the system refuses to let any file grow past some bytes."""
    resource = pytest.importorskip("resource")

    @contextmanager
    def with_room(size):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return with_room


@pytest.fixture
def read(tmp_path):
    """Reads a member file. Its warnings are left in `read.warnings`."""

    def members(content, key="actives", more=None, **settings):
        if isinstance(content, str | bytes):
            (tmp_path / "members").write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / "members"
        changes = {"members": {key: {"file": content, **settings}}, "valuation_date": date(2024, 1, 1)}
        plan = contents(FINAL_SALARY, changes | (more or {}))
        found, members.warnings = plan.members, plan.warnings
        return found if key == "file" else found[key]

    return members
