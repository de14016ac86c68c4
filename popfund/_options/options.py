"""What each form of payment is worth against the reference form."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from popfund import _limits as limits
from popfund._errors import InputError
from popfund._funding.calculation import warn
from popfund._options.comparison import Comparison
from popfund._options.retirees import read_retirees
from popfund._options.schema import RetireeFile
from popfund._readers.document import check_format, open_document, validated, with_keys
from popfund._readers.series.scenarios import grid
from popfund._readers.user_functions import wrapped
from popfund._results.options import Options


def options(
    retiree: Any, *, vary: Mapping[str, Iterable[Any]] | None = None, changes: Mapping[str, Any] | None = None
) -> Options:
    """Present values and relative values of a retiree's forms of payment.

    For one retiree each form's figures are numbers. With a file of retirees or `vary` they are
    arrays, and `cases` says what each entry stands for.

    Args:
        retiree: The path of a retiree file, or a mapping with the same keys.
        vary: Values by dotted key. Every combination is run, and the last key changes fastest.
        changes: Values to set first, by dotted key.
    """
    document, files, label = open_document(retiree, "retiree")
    document = with_keys(document, changes)
    check_format(document, label)
    comparisons: list[Comparison] = []
    cases = []
    scenarios = grid(vary)
    for scenario in scenarios:
        settings = validated(RetireeFile, wrapped(with_keys(document, scenario)), f"{label}: ")
        retirees = read_retirees(settings, files, label)
        limits.check_count("retirees times scenarios", len(retirees) * len(scenarios), limits.ROWS)
        comparisons.append(Comparison(settings, files, retirees))
        cases.append(
            {key: np.full(len(retirees), _cell(value)) for key, value in scenario.items()}
            | comparisons[-1].case()
        )
    first = comparisons[0]
    names = {tuple(form.name for form in comparison.settings.forms) for comparison in comparisons}
    if len(names) > 1:
        raise InputError("vary: the forms must keep their names from one case to the next")
    single = not vary and first.retirees.rows is None

    def joined(parts: list[dict[str, Any]]) -> dict[str, Any]:
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return {name: _one(values) for name, values in columns.items()} if single else columns

    by_form = zip(first.settings.forms, *(comparison.forms() for comparison in comparisons), strict=True)
    return Options(
        name=first.settings.name,
        reference=first.settings.reference,
        band=first.settings.band,
        conventions=first.conventions(),
        varied=list(vary or {}),
        cases=joined(cases),
        forms=[
            {"name": form.name, "lump_sum": form.is_lump_sum, **joined(parts)} for form, *parts in by_form
        ],
        warnings=warn(warning for comparison in comparisons for warning in comparison.warnings()),
        _inputs=tuple(files.paths),
    )


def _cell(value: object) -> float | str:
    return value if isinstance(value, int | float) else str(value)


def _one(values: NDArray[np.generic]) -> object:
    value = values.tolist()[0]
    return None if isinstance(value, float) and np.isnan(value) else value
