"""The amount and the relative value of each form of payment, on one retiree file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from popfund._errors import InputError, percent_slip
from popfund._options.annuities import Annuities
from popfund._options.retirees import Floats, Retirees
from popfund._options.schema import AnnuityBasis, Form, RetireeFile
from popfund._rates.describe import describe
from popfund._rates.grid import by_sex
from popfund._rates.sense import doubts
from popfund._readers.files import Files

GROUP_WIDTH = 0.05
ROUNDING = 1e-12  # a value on the end of a band, up to floating point, is inside it


class Comparison:
    def __init__(self, settings: RetireeFile, files: Files, retirees: Retirees) -> None:
        self.settings = settings
        self.files = files
        self.retirees = retirees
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
        self.amounts: dict[str, Floats] = {}
        for form in settings.forms:
            self._amount(form, ())

    def _factor(self, form: Form, *bases: str) -> Floats:
        """On the first of these bases that the file gives."""
        annuities = next(self.annuities[name] for name in (*bases, "basis") if name in self.annuities)
        return np.ones(len(self.retirees)) if form.is_lump_sum else annuities.factors[form.name]

    def _amount(self, form: Form, waiting: tuple[str, ...]) -> Floats:
        """`waiting` names the forms whose amounts depend on this one's."""
        if form.name in self.amounts:
            return self.amounts[form.name]
        amount = self.retirees.amounts.get(form.name, np.full(len(self.retirees), np.nan))
        if form.amount is not None:
            amount = np.where(np.isnan(amount), form.amount * self._scale(), amount)
        elif np.isnan(amount).any():
            amount = np.where(np.isnan(amount), self._equivalent(form, waiting), amount)
        offered = ~self.unmarried | (form.survivor == 0)
        self.retirees.refuse(
            offered & np.isnan(amount),
            f"form {form.name!r} takes its amount from a survivor form, but there is no beneficiary",
        )
        self.amounts[form.name] = np.where(offered, amount, np.nan)
        return self.amounts[form.name]

    def _scale(self) -> Floats | float:
        """A retiree's own normal pension scales the amounts that the retiree file states."""
        normal = self.settings.normal
        if normal.name in self.retirees.amounts and normal.amount:
            return self.retirees.amounts[normal.name] / normal.amount
        return 1.0

    def _equivalent(self, form: Form, waiting: tuple[str, ...]) -> Floats:
        """The amount that is worth as much as another form's, with any subsidy."""
        source = self.settings.form(form.equivalent_to) if form.equivalent_to else self.settings.normal
        if source.name in (form.name, *waiting):
            raise InputError(
                f"{self.retirees.source}: form {form.name!r} has no amount, and no other form to take it from"
            )
        bases = (
            ("lump_sum_basis", "plan_basis") if form.is_lump_sum or source.is_lump_sum else ("plan_basis",)
        )
        full = self._amount(source, (*waiting, form.name))
        equivalent = full * self._factor(source, *bases) / self._factor(form, *bases)
        if form.greater_of_bases:
            equivalent = np.maximum(equivalent, full * self._factor(source, "plan_basis"))
        return equivalent + form.subsidy * (full - equivalent)

    def _relative_value(self, form: Form, reference: Form) -> Floats:
        bases = ("lump_sum_basis",) if form.is_lump_sum or reference.is_lump_sum else ()
        worth = self.amounts[form.name] * self._factor(form, *bases)
        return worth / (self.amounts[reference.name] * self._factor(reference, *bases))

    def _in_band(self, relative: Floats) -> NDArray[np.bool_]:
        low, high = self.settings.band
        if (decimals := self.settings.band_decimals) is not None:
            unit = 10.0 ** -(decimals + 2)
            relative = np.floor(relative / unit + 0.5 + ROUNDING) * unit
        return (relative >= low - ROUNDING) & (relative <= high + ROUNDING)

    def _band_edges(self) -> tuple[float, float]:
        """The least and greatest relative values that are in the band once rounded."""
        low, high = self.settings.band
        if (decimals := self.settings.band_decimals) is None:
            return low, high
        unit = 10.0 ** -(decimals + 2)
        return (np.ceil(low / unit - 1e-6) - 0.5) * unit, (np.floor(high / unit + 1e-6) + 0.5) * unit

    def forms(self) -> list[dict[str, Any]]:
        settings = self.settings
        if_married = settings.form(settings.reference)
        if_unmarried = settings.form(settings.unmarried_reference or settings.reference)
        relative = np.where(
            self.unmarried,
            [self._relative_value(form, if_unmarried) for form in settings.forms],
            [self._relative_value(form, if_married) for form in settings.forms],
        )
        lowest, highest = self._band_edges()
        ranks, groups = _ranks_and_groups(relative)
        figures = []
        for place, form in enumerate(settings.forms):
            amount = self.amounts[form.name]
            is_reference = np.where(self.unmarried, form is if_unmarried, form is if_married)
            per_unit = np.where(is_reference, np.nan, amount / relative[place])
            figures.append(
                {
                    "amount": amount,
                    "present_value": amount * self._factor(form),
                    "relative_value": relative[place],
                    "approximately_equal": self._in_band(relative[place]),
                    "lowest_amount": lowest * per_unit,
                    "highest_amount": highest * per_unit,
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

    def _describe(self, basis: AnnuityBasis) -> str:
        rates = basis.segment_rates or [basis.discount_rate or 0.0]
        interest = ("segment rates " if basis.segment_rates else "") + ", ".join(
            f"{100 * rate:g}%" for rate in rates
        )
        if basis.rate_series:
            interest = (
                f"the rate in {basis.rate_series.file} from {basis.lookback_months} month(s) "
                "before commencement"
            )
        paid = "paid " + basis.payments.replace("_", " ").replace("annual", "yearly")
        if basis.payments.startswith("monthly"):
            paid += " by the 11/24 rule" if basis.monthly_rule == "11/24" else " by exact sums"
        parts = [interest, paid, f"{basis.within_year.replace('_', ' ')} between birthdays"]
        if not basis.mortality_before_start:
            parts.append("no mortality before a deferred start")
        parts.append(f"mortality {describe(basis.mortality, self.files)}")
        return "; ".join(parts)

    def warnings(self) -> list[str]:
        warnings = list(self.retirees.notes)
        for name, annuities in self.annuities.items():
            warnings += [percent_slip(f"a rate in {name}", rate) for rate in annuities.rates[0] if rate > 0.3]
            warnings += [*annuities.notes, *doubts(annuities.basis.mortality, "mortality", self.files)]
            if name == "lump_sum_basis" and by_sex(annuities.basis.mortality, self.files):
                warnings.append(
                    "lump_sum_basis.mortality differs by sex; a statutory lump sum uses one table for both"
                )
            if annuities.latest_used:
                warnings.append(
                    f"{name}.rate_series ends in {annuities.latest_used}; "
                    "later commencements use that month's rate"
                )
        return warnings


def _ranks_and_groups(relative: Floats) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """From the most valuable form down. A group takes forms until one is over five points below its first."""
    order = np.argsort(-relative.round(12), axis=0, kind="stable")
    ordered = np.take_along_axis(relative, order, axis=0)
    groups = np.ones(relative.shape, int)
    top = ordered[0]
    for place in range(1, len(ordered)):
        apart = top - ordered[place] > GROUP_WIDTH + ROUNDING
        groups[place] = groups[place - 1] + apart
        top = np.where(apart, ordered[place], top)
    ranks = np.argsort(order, axis=0)
    offered = ~np.isnan(relative)
    return (ranks + 1) * offered, np.take_along_axis(groups, ranks, axis=0) * offered
