"""The text of cells and headers, without what does not matter."""

import re
import unicodedata
from functools import lru_cache

import numpy as np
import polars as pl

SPACES = " \t\n\u00a0\u200b\ufeff"
# What people write in a cell that does not apply.
PLACEHOLDER = r"(?i)^(?:n[/.]?a\.?|none|null|nil|nan|not applicable|\.|[$£€]?\s*[-\u2013\u2014]+\s*[$£€]?)$"
DASH = r"^[$£€]?\s*[-\u2013\u2014]+$"
PAY_LABEL = r"(?i)sal|pay|earn|comp\b|compens|wage"
COUNT_LABEL = r"(?i)count|number|no\b|members|lives|actives|employees"
MALE = "m male males man men mannlich manner hombre hombres masculino homme hommes mannen 男 男性 남"
FEMALE = "f female females woman women weiblich frauen mujer mujeres femenino femme femmes vrouwen"
FEMALE += " 女 女性 여"
SEXES = dict.fromkeys(MALE.split(), 0) | dict.fromkeys(FEMALE.split(), 1)


def stripped(cells: pl.Series) -> pl.Series:
    """Text without stray spaces, and null where blank."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    text = cells.cast(pl.String, strict=False).str.strip_chars(SPACES)
    return text.set(text == "", None) if (text == "").any() else text


def matches(text: pl.Series, pattern: str) -> np.ndarray:
    return text.str.contains(pattern).fill_null(False).to_numpy()


def _without_accents(text: str) -> str:
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header without case, accents, punctuation or a unit in brackets."""
    units = r"[(\[]\s*(?:[$£€]|usd|gbp|eur|years?|yrs?|m/f|[ymd/.-]{6,10})\s*[)\]]"
    return re.sub(r"[\W_]+", "", re.sub(units, "", _without_accents(header).lower()))


def words(header: str) -> str:
    """A header in lower case, with single spaces between its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", _without_accents(header))
    return " ".join(spaced.lower().replace("_", " ").split())


def code(label: str) -> str:
    """A cell without its case or what parts its words. Signs stay: A and A* are different codes."""
    text = _without_accents(label).casefold().strip()
    text = re.sub(r"(?<=[^\W\d])(?:[\s_./-]+(?=[^\W\d])|\.$)", "", text)
    return re.sub(r"\s+|(?<=\d)\.0+$", "", text)


def sex_in(heading: str) -> int | None:
    """The one sex that a heading speaks of."""
    spoken = set(re.findall(r"[^\W\d_]+", re.sub(r"\bm ?\(x\)|\b[lq]x(?=[mf]\b)", "", words(heading))))
    sexes = {SEXES[word] for word in spoken & SEXES.keys()}
    return sexes.pop() if len(sexes) == 1 else None


def as_known(ids: pl.Series, known: pl.Series) -> pl.Series:
    """Ids spelt as the known ones are, where a spreadsheet has turned 0071 into 71 in either."""

    def unmatched(these: pl.Series, those: pl.Series) -> pl.DataFrame:
        left = these.filter(~these.is_in(those.implode())).to_frame("id")
        number = pl.col("id").str.extract(r"^0*(\d+?)(?:\.0+)?$")
        return left.with_columns(number=number).drop_nulls().unique("number", keep="none")

    pairs = unmatched(ids, known).join(unmatched(known, ids), "number")
    return ids.replace(pairs["id"], pairs["id_right"])
