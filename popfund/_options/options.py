"""What each form of payment is worth against the reference form."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from popfund import _limits as limits
from popfund._errors import InputError, percent_slip
from popfund._funding.calculation import warn
from popfund._options.annuities import Annuities
from popfund._options.retirees import Retirees, read_retirees
from popfund._options.schema import Basis, Form, RetireeFile
from popfund._rates.describe import describe
from popfund._rates.grid import by_sex
from popfund._rates.sense import doubts
from popfund._readers.document import check_format, open_document, validated, with_keys
from popfund._readers.files import Files
from popfund._readers.series.scenarios import grid
from popfund._results.options import Options

GROUP_WIDTH = 0.05
ROUNDING = 1e-12  # a value on the end of a band, up to floating point, is inside it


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
        settings = validated(RetireeFile, with_keys(document, scenario), f"{label}: ")
        retirees = read_retirees(settings, files, label)
        limits.check_count("retirees times scenarios", len(retirees) * len(scenarios), limits.ROWS)
        comparisons.append(Comparison(settings, files, retirees))
        cases.append(
            {key: np.full(len(retirees), _cell(value)) for key, value in scenario.items()}
            | comparisons[-1].case()
        )
    first = comparisons[0]
    if any([f.name for f in c.settings.forms] != [f.name for f in first.settings.forms] for c in comparisons):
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


def _cell(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)


def _one(values: Any) -> Any:
    value = values.tolist()[0]
    return None if isinstance(value, float) and np.isnan(value) else value


class Comparison:
    def __init__(self, settings: RetireeFile, files: Files, retirees: Retirees) -> None:
        self.settings, self.files, self.retirees = settings, files, retirees
        self.unmarried = np.isnan(retirees.beneficiary.age)
        if joint := [form.name for form in settings.forms if form.survivor]:
            advice = "" if retirees.rows is None else "; give one, or set unmarried_reference"
            if settings.unmarried_reference is None:
                retirees.refuse(
                    self.unmarried, f"form {joint[0]!r} pays a survivor, but there is no beneficiary{advice}"
                )
        annuities = [form for form in settings.forms if not form.is_lump_sum]
        self.annuities = {
            name: Annuities(basis, files, retirees, annuities) for name, basis in settings.bases().items()
        }
        self.amounts: dict[str, Any] = {}
        for form in settings.forms:
            self._amount(form, ())

    def _factor(self, form: Form, *bases: str) -> Any:
        """On the first of these bases that the file gives."""
        annuities = next(self.annuities[name] for name in (*bases, "basis") if name in self.annuities)
        return np.ones(len(self.retirees)) if form.is_lump_sum else annuities.factors[form.name]

    def _amount(self, form: Form, waiting: tuple[str, ...]) -> Any:
        if form.name in self.amounts:
            return self.amounts[form.name]
        settings, own = self.settings, self.retirees.amounts
        normal = settings.normal
        amount = own.get(form.name, np.full(len(self.retirees), np.nan))
        if form.amount is not None:
            # A retiree's own normal pension scales the amounts that the retiree file states.
            scale = own[normal.name] / normal.amount if normal.name in own and normal.amount else 1.0
            amount = np.where(np.isnan(amount), form.amount * scale, amount)
        elif np.isnan(amount).any():
            source = settings.form(form.equivalent_to) if form.equivalent_to else normal
            if source.name in (form.name, *waiting):
                raise InputError(
                    f"{self.retirees.source}: form {form.name!r} has no amount, "
                    "and no other form to take it from"
                )
            bases = (
                ("lump_sum_basis", "plan_basis")
                if form.is_lump_sum or source.is_lump_sum
                else ("plan_basis",)
            )
            full = self._amount(source, (*waiting, form.name))
            equivalent = full * self._factor(source, *bases) / self._factor(form, *bases)
            if form.greater_of_bases:
                equivalent = np.maximum(equivalent, full * self._factor(source, "plan_basis"))
            amount = np.where(np.isnan(amount), equivalent + form.subsidy * (full - equivalent), amount)
        offered = ~self.unmarried | (form.survivor == 0)
        self.retirees.refuse(
            offered & np.isnan(amount),
            f"form {form.name!r} takes its amount from a survivor form, but there is no beneficiary",
        )
        self.amounts[form.name] = np.where(offered, amount, np.nan)
        return self.amounts[form.name]

    def _relative_value(self, form: Form, reference: Form) -> Any:
        bases = ("lump_sum_basis",) if form.is_lump_sum or reference.is_lump_sum else ()
        worth, against = (self.amounts[f.name] * self._factor(f, *bases) for f in (form, reference))
        return worth / against

    def forms(self) -> list[dict[str, Any]]:
        settings = self.settings
        married, unmarried = (
            settings.form(name or settings.reference) for name in (None, settings.unmarried_reference)
        )
        relative = np.array(
            [
                np.where(self.unmarried, self._relative_value(f, unmarried), self._relative_value(f, married))
                for f in settings.forms
            ]
        )
        tested, (low, high) = relative, settings.band
        edges = low, high
        if settings.band_decimals is not None:
            unit = 10.0 ** -(settings.band_decimals + 2)
            tested = np.floor(relative / unit + 0.5 + ROUNDING) * unit
            edges = (np.ceil(low / unit - 1e-6) - 0.5) * unit, (np.floor(high / unit + 1e-6) + 0.5) * unit
        ranks, groups = _ranks_and_groups(relative)
        figures = []
        for place, form in enumerate(settings.forms):
            amount = self.amounts[form.name]
            is_reference = np.where(self.unmarried, form is unmarried, form is married)
            per_unit = np.where(is_reference, np.nan, amount / relative[place])
            figures.append(
                {
                    "amount": amount,
                    "present_value": amount * self._factor(form),
                    "relative_value": relative[place],
                    "approximately_equal": (tested[place] >= low - ROUNDING)
                    & (tested[place] <= high + ROUNDING),
                    "lowest_amount": edges[0] * per_unit,
                    "highest_amount": edges[1] * per_unit,
                    "rank": ranks[place],
                    "group": groups[place],
                }
            )
        return figures

    def case(self) -> dict[str, Any]:
        retirees = self.retirees
        known = {} if retirees.rows is None else {"row": np.asarray(retirees.rows)}
        known |= {} if retirees.ids is None else {"id": retirees.ids}
        known |= {"age": retirees.participant.age, "beneficiary_age": retirees.beneficiary.age}
        rates = self.annuities["basis"].rates[:, 0] if self.settings.basis.segment_rates is None else np.nan
        return known | {
            "commencement_date": retirees.commencement,
            "discount_rate": np.broadcast_to(rates, len(retirees)),
        }

    def conventions(self) -> dict[str, str]:
        settings = self.settings
        rounding = "before rounding"
        if settings.band_decimals is not None:
            rounding = f"after rounding to {settings.band_decimals} decimal places"
        band = f"{100 * settings.band[0]:g}% to {100 * settings.band[1]:g}%, ends included, tested {rounding}"
        return {name: self._describe(basis) for name, basis in settings.bases().items()} | {"band": band}

    def _describe(self, basis: Basis) -> str:
        rates = basis.segment_rates or [basis.discount_rate or 0.0]
        interest = ("segment rates " if basis.segment_rates else "") + ", ".join(
            f"{100 * rate:g}%" for rate in rates
        )
        if basis.rate_series:
            interest = (
                f"the rate in {basis.rate_series.file} from {basis.lookback_months} month(s) "
                "before commencement"
            )
        rule = {"11/24": " by the 11/24 rule", "exact": " by exact sums"}[basis.monthly_rule]
        parts = [
            interest,
            "paid "
            + basis.payments.replace("_", " ").replace("annual", "yearly")
            + rule * basis.payments.startswith("monthly"),
            f"{basis.within_year.replace('_', ' ')} between birthdays",
            *["no mortality before a deferred start"] * (not basis.mortality_before_start),
            f"mortality {describe(basis.mortality, self.files)}",
        ]
        return "; ".join(parts)

    def warnings(self) -> list[str]:
        found = list(self.retirees.notes)
        for name, annuities in self.annuities.items():
            found += [percent_slip(f"a rate in {name}", rate) for rate in annuities.rates[0] if rate > 0.3]
            found += [*annuities.notes, *doubts(annuities.basis.mortality, "mortality", self.files)]
            if name == "lump_sum_basis" and by_sex(annuities.basis.mortality, self.files):
                found.append(
                    "lump_sum_basis.mortality differs by sex; a statutory lump sum uses one table for both"
                )
            if annuities.latest_used:
                found.append(
                    f"{name}.rate_series ends in {annuities.latest_used}; "
                    "later commencements use that month's rate"
                )
        return found


def _ranks_and_groups(relative: Any) -> tuple[Any, Any]:
    """From the most valuable form down. A group takes forms until one is over five points below its first."""
    order = np.argsort(-relative.round(12), axis=0, kind="stable")
    ordered = np.take_along_axis(relative, order, axis=0)
    groups, top = np.ones(relative.shape, int), ordered[0]
    for place in range(1, len(ordered)):
        apart = top - ordered[place] > GROUP_WIDTH + ROUNDING
        groups[place], top = groups[place - 1] + apart, np.where(apart, ordered[place], top)
    ranks = np.argsort(order, axis=0)
    offered = ~np.isnan(relative)
    return (ranks + 1) * offered, np.take_along_axis(groups, ranks, axis=0) * offered
