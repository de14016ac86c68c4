"""The open solver for funding defined-benefit pension plans.

Only the names in `__all__` are public. Each loads on first use, so importing popfund is quick and
leaves JAX alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from popfund._errors import InputError, NoSolutionError
from popfund._version import __version__

if TYPE_CHECKING:
    from popfund._accounts.measures import measures
    from popfund._accounts.reconcile import reconcile
    from popfund._catalogue import tables
    from popfund._examples import example
    from popfund._funding.check import check
    from popfund._funding.compare import compare
    from popfund._funding.project import project
    from popfund._funding.sensitivity import sensitivity
    from popfund._funding.trace import trace
    from popfund._funding.value import value
    from popfund._options.options import options
    from popfund._page.explore import explore
    from popfund._plan.plan import Plan
    from popfund._policy.long_run import policy
    from popfund._policy.model import model
    from popfund._policy.simulate import simulate
    from popfund._policy.smooth import smooth
    from popfund._report.report import report
    from popfund._results.comparison import Comparison
    from popfund._results.inspection import Inspection
    from popfund._results.long_run import LongRun
    from popfund._results.measures import Measures
    from popfund._results.options import Options
    from popfund._results.projection import Projection
    from popfund._results.reconciliation import Reconciliation
    from popfund._results.sensitivity import Sensitivity
    from popfund._results.simulation import Simulation
    from popfund._results.smoothing import Smoothing
    from popfund._results.sweep import Sweep
    from popfund._results.tables import Matches, ShownTable
    from popfund._results.trace import Trace
    from popfund._results.valuation import Valuation
    from popfund._starter.init import init
    from popfund._sweep.sweep import sweep

__all__ = [
    "Comparison",
    "InputError",
    "Inspection",
    "LongRun",
    "Matches",
    "Measures",
    "NoSolutionError",
    "Options",
    "Plan",
    "Projection",
    "Reconciliation",
    "Sensitivity",
    "ShownTable",
    "Simulation",
    "Smoothing",
    "Sweep",
    "Trace",
    "Valuation",
    "__version__",
    "check",
    "compare",
    "example",
    "explore",
    "init",
    "measures",
    "model",
    "options",
    "policy",
    "project",
    "reconcile",
    "report",
    "sensitivity",
    "simulate",
    "smooth",
    "sweep",
    "tables",
    "trace",
    "value",
]

_HOMES = {
    "Comparison": "_results.comparison",
    "Inspection": "_results.inspection",
    "LongRun": "_results.long_run",
    "Matches": "_results.tables",
    "Measures": "_results.measures",
    "Options": "_results.options",
    "Plan": "_plan.plan",
    "Projection": "_results.projection",
    "Reconciliation": "_results.reconciliation",
    "Sensitivity": "_results.sensitivity",
    "ShownTable": "_results.tables",
    "Simulation": "_results.simulation",
    "Smoothing": "_results.smoothing",
    "Sweep": "_results.sweep",
    "Trace": "_results.trace",
    "Valuation": "_results.valuation",
    "check": "_funding.check",
    "compare": "_funding.compare",
    "example": "_examples",
    "explore": "_page.explore",
    "init": "_starter.init",
    "measures": "_accounts.measures",
    "model": "_policy.model",
    "options": "_options.options",
    "policy": "_policy.long_run",
    "project": "_funding.project",
    "reconcile": "_accounts.reconcile",
    "report": "_report.report",
    "sensitivity": "_funding.sensitivity",
    "simulate": "_policy.simulate",
    "smooth": "_policy.smooth",
    "sweep": "_sweep.sweep",
    "tables": "_catalogue",
    "trace": "_funding.trace",
    "value": "_funding.value",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'popfund' has no attribute {name!r}")
    return getattr(import_module(f"popfund.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
