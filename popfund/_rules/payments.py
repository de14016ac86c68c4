"""How a pension is paid once it starts: to whom, for how long, and with what increases."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array, Number
from popfund._axes import NEVER
from popfund._plan.benefit import Benefit
from popfund._plan.provisions import FormInPayment, Increases, plain_share
from popfund._plan.schema import Terms
from popfund._rules.member import Award

# The years between instalments: positive in advance, negative in arrears.
PERIODS = {
    "continuous": 0.0,
    "monthly_in_advance": 1 / 12,
    "monthly_in_arrears": -1 / 12,
    "annual_in_advance": 1.0,
    "annual_in_arrears": -1.0,
}
# the kind of a pension -> the life on which it is paid
LIVES = {"retirement": "pensioner", "disability": "disabled", "spouse": "spouse", "survivor": "survivor"}
Growth = Literal["level", "linear", "compound"]
Personal = Mapping[str, np.ndarray]  # the terms that a member's row gives; NaN follows the plan


class Spell(NamedTuple):
    """A share of the pension, paid between two times while all of some lives last."""

    lives: tuple[str, ...]
    share: Number
    after: np.ndarray | float | None = None  # years from the pension's start
    until: np.ndarray | float | None = None
    to_survivor: bool = False


class Stage(NamedTuple):
    """Between two times, the pension includes `amount` times a level, linear or compound index."""

    growth: Growth
    amount: Number
    begins: np.ndarray | None = None
    ends: np.ndarray | None = None


class Form(NamedTuple):
    """A form of payment. A `factor` of None makes it worth as much as the normal form."""

    share: Number
    spells: list[Spell]
    factor: Number | None = 1.0


def ages_of_change(terms: Terms) -> list[float]:
    """The member's ages at which payments change, whenever they started."""
    return [terms.decrements.last_age, terms.benefit.increases.compound_from_age or 0.0]


def _spells(
    life: str, certain_years: np.ndarray | float, survivor_share: Number | None, kept: Number = 1.0
) -> list[Spell]:
    """`kept` is the share not given up for cash. A survivor's pension is on the whole."""
    after = certain_years if np.any(certain_years) else None
    spells = [Spell((life,), kept, after)]
    if after is not None:
        spells.append(Spell((), kept, until=after))
    if survivor_share is not None:
        # A survivor is paid while the spouse lives, less the time while both do.
        spells.append(Spell(("spouse",), survivor_share, after, to_survivor=True))
        spells.append(Spell((life, "spouse"), -survivor_share, after, to_survivor=True))
    return spells


def married_share(benefit: Benefit, award: Award, sex: int | None) -> Number:
    return plain_share(benefit.spouses.married_share, sex) if award.married is None else float(award.married)


def _reversion(benefit: Benefit, award: Award, sex: int | None) -> Number | None:
    share = benefit.spouses.survivor_share
    if share is None or award.kind not in ("retirement", "disability"):
        return None
    return share * married_share(benefit, award, sex)


def _form_shares(forms: Sequence[FormInPayment], award: Award, sex: int | None) -> list[Number]:
    if award.form is None:
        return [plain_share(form.share, sex) for form in forms]
    return [float(award.form == place) for place in range(1, len(forms) + 1)]


def cash_at_start(benefit: Benefit, award: Award) -> Number | None:
    """For each 1 a year of a new pension."""
    option = benefit.commutation if award.kind == "retirement" else None
    return None if option is None else option.share * option.factor


def kept_as_pension(benefit: Benefit) -> Number:
    return 1.0 if benefit.commutation is None else 1 - benefit.commutation.share


def new_pension(benefit: Benefit, award: Award, sex: int | None) -> list[Form]:
    """The forms in which it is taken, the normal form first."""
    reversion = _reversion(benefit, award, sex)
    if award.kind != "retirement":
        return [Form(1.0, _spells(LIVES[award.kind], 0.0, reversion))]
    kept = kept_as_pension(benefit)
    shares = _form_shares(benefit.forms, award, sex)
    options = [
        Form(share, _spells("pensioner", form.certain_years, form.survivor_share, kept), form.factor)
        for form, share in zip(benefit.forms, shares, strict=True)
    ]
    return [
        Form(1 - xp.total(shares), _spells("pensioner", benefit.certain_years, reversion, kept)),
        *options,
    ]


def pension_in_payment(benefit: Benefit, award: Award, sex: int | None, personal: Personal) -> list[Form]:
    """Today's pensions. Each term that a member's row gives comes first, and the rest follow the plan."""

    def stated_or(name: str, otherwise: Number | None) -> Number | None:
        if name not in personal:
            return otherwise
        blank = np.isnan(personal[name])
        return xp.where(blank, 0.0 if otherwise is None else otherwise, np.nan_to_num(personal[name]))

    def spells(certain_years: float, survivor_share: Number | None) -> list[Spell]:
        years = np.nan_to_num(personal.get("certain_years", np.nan), nan=certain_years)
        return _spells(LIVES[award.kind], years, stated_or("survivor_share", survivor_share))

    reversion = _reversion(benefit, award, sex)
    if reversion is not None and "beneficiary_age" in personal:  # one who names a spouse has one
        reversion = xp.where(np.isnan(personal["beneficiary_age"]), reversion, benefit.spouses.survivor_share)  # type: ignore[arg-type]
    forms = benefit.pensioner_forms if award.kind == "retirement" else []
    # A stated share for the survivor says which form it is, and so leaves no place for the plan's mix.
    unknown = np.isnan(personal.get("survivor_share", np.nan))
    shares = [share * unknown for share in _form_shares(forms, award, sex)] if forms else []
    others = [
        Form(share, spells(form.certain_years, form.survivor_share))
        for form, share in zip(forms, shares, strict=True)
    ]
    return [Form(1 - xp.total(shares), spells(0.0, reversion)), *others]


class Rises(NamedTuple):
    """How a pension of 1 rises: simply from one time, and by compounding from another."""

    simple_from: np.ndarray
    compound_from: np.ndarray  # `NEVER` where they stay simple
    original_share: Number  # of the pension: the amount on which simple increases are given
    clock: Callable[[np.ndarray], np.ndarray]  # the years of increase up to a time

    def years(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of simple increases up to a time, and of compound ones."""
        simple = self.clock(np.clip(time, self.simple_from, self.compound_from)) - self.clock(
            self.simple_from
        )
        return simple, self.clock(np.maximum(time, self.compound_from)) - self.clock(self.compound_from)

    def level(self, rate: Number, time: np.ndarray) -> Array:
        simple, compound = self.years(time)
        return (1 + rate * self.original_share * simple) * xp.exp(xp.log1p(rate) * compound)


def rises(
    increases: Increases,
    first_increase: np.ndarray,
    compound_age: np.ndarray | None,
    original_share: Number,
    clock: Callable[[np.ndarray], np.ndarray],
) -> Rises:
    """Times are those of the first increase and of `compound_from_age`."""
    compound_from = first_increase
    if increases.simple:
        compound_from = np.maximum(NEVER if compound_age is None else compound_age, first_increase)
    return Rises(first_increase, compound_from, original_share, clock)


def stages(increases: Increases, rate: Number, rising: Rises) -> list[Stage]:
    """The same as multiples of three indices: 1, the clock, and 1 + `rate` to its power."""
    first, compounding, original_share, clock = rising
    ends = None if increases.simple and increases.compound_from_age is None else compounding
    parts = [Stage("level", 1.0, ends=ends)]
    if increases.simple:
        yearly = rate * original_share
        parts += [Stage("linear", yearly, first, ends), Stage("level", -yearly * clock(first), first, ends)]
    if ends is not None:
        parts.append(
            Stage("compound", rising.level(rate, ends) * xp.exp(-xp.log1p(rate) * clock(ends)), ends)
        )
    return parts
