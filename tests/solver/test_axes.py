"""The names of axes in the engine's annotations are true."""

import sys
from typing import get_type_hints

import numpy as np
from jaxtyping import AbstractArray, jaxtyped
from plans import changed
from provisions import CHANGES

import popfund
from popfund._funding import calculation
from popfund._plan.plan import contents
from popfund._solver.values.wanted import Wanted

JAX_ALONE = ("population", "kernel", "programs", "traced", "canonical")


def test_arrays_have_the_axes_that_signatures_name():
    functions = {}
    for name, module in list(sys.modules.items()):
        if name.startswith(("popfund._rules.", "popfund._solver.")) and not name.endswith(JAX_ALONE):
            members = [
                *vars(module).values(),
                *(m for c in vars(module).values() if isinstance(c, type) for m in vars(c).values()),
            ]
            functions |= {f.__code__: f for f in members if hasattr(f, "__code__") and f.__module__ == name}
    checked, wrong = set(), set()

    def on_return(frame, event, result):
        if event == "return" and (function := functions.get(frame.f_code)):
            hint = get_type_hints(function).get("return")
            if isinstance(hint, type) and issubclass(hint, AbstractArray) and np.ndim(result):
                with jaxtyped("context"):
                    (checked if isinstance(result, hint) else wrong).add(function.__qualname__)
        elif event == "call" and (function := functions.get(frame.f_code)):
            with jaxtyped("context"):
                for name, hint in get_type_hints(function).items():
                    value = frame.f_locals.get(name)
                    if isinstance(hint, type) and issubclass(hint, AbstractArray) and np.ndim(value):
                        (checked if isinstance(value, hint) else wrong).add(
                            f"{function.__qualname__}({name})"
                        )

    rich = changed(CHANGES["a pay cap"] | CHANGES["an immediate pension"] | CHANGES["a guarantee"])
    for plan in (rich, popfund.example("stationary")):
        solver = calculation.Calculation(contents(plan))
        wanted = Wanted(
            solver.methods, causes=True, cash=True, surfaces=True, later=solver.methods, coming_year=True
        )
        sys.setprofile(on_return)
        try:
            for part in solver.layout.parts:
                solver.part_totals(solver.engines[part.of], part, wanted)
        finally:
            sys.setprofile(None)
    assert not wrong
    assert len(checked) > 60
