"""The open solver for funding defined-benefit pension plans.

Only the names in `__all__` are public. Each loads on first use, so importing popfund is quick and
leaves JAX alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from popfund._errors import InputError, NoSolutionError
from popfund._version import __version__

if TYPE_CHECKING:
    from popfund._accounts.measures import measures as measures
    from popfund._accounts.reconcile import reconcile as reconcile
    from popfund._catalogue import tables as tables
    from popfund._examples import example as example
    from popfund._funding.check import check as check
    from popfund._funding.compare import compare as compare
    from popfund._funding.project import project as project
    from popfund._funding.sensitivity import sensitivity as sensitivity
    from popfund._funding.trace import trace as trace
    from popfund._funding.value import value as value
    from popfund._options.options import options as options
    from popfund._page.explore import explore as explore
    from popfund._plan.plan import Plan as Plan
    from popfund._policy.long_run import policy as policy
    from popfund._policy.model import model as model
    from popfund._policy.simulate import simulate as simulate
    from popfund._policy.smooth import smooth as smooth
    from popfund._report.report import report as report
    from popfund._results.comparison import Comparison as Comparison
    from popfund._results.inspection import Inspection as Inspection
    from popfund._results.long_run import LongRun as LongRun
    from popfund._results.measures import Measures as Measures
    from popfund._results.options import Options as Options
    from popfund._results.projection import Projection as Projection
    from popfund._results.reconciliation import Reconciliation as Reconciliation
    from popfund._results.sensitivity import Sensitivity as Sensitivity
    from popfund._results.simulation import Simulation as Simulation
    from popfund._results.smoothing import Smoothing as Smoothing
    from popfund._results.sweep import Sweep as Sweep
    from popfund._results.tables import Matches as Matches
    from popfund._results.tables import ShownTable as ShownTable
    from popfund._results.trace import Trace as Trace
    from popfund._results.valuation import Valuation as Valuation
    from popfund._starter.init import init as init
    from popfund._sweep.sweep import sweep as sweep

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
__all__ = ["InputError", "NoSolutionError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'popfund' has no attribute {name!r}")
    return getattr(import_module(f"popfund.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
