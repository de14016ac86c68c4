"""Signs and codes of currencies, from the Unicode locale data that Babel carries."""

import re
import unicodedata
from collections import defaultdict
from datetime import date
from functools import cache

# Written beside amounts, but not the symbol of any locale
EVERYDAY = {
    "円": "JPY",
    "元": "CNY",
    "원": "KRW",
    "fr": "CHF",
    "rs": "INR",
    "sfr": "CHF",
    "rmb": "CNY",
    "\u0440\u0443\u0431": "RUB",
}
MULTIPLES = ("k", "m", "b", "t", "mn", "bn")  # 52k is no amount in kyat
SINCE = date(2000, 1, 1)


@cache
def _codes_by_territory() -> dict[str, list[str]]:
    from babel.core import get_global
    from babel.numbers import get_territory_currencies

    territories = get_global("territory_currencies")
    return {territory: get_territory_currencies(territory, SINCE, date.max) for territory in territories}


def is_code(text: str) -> bool:
    return len(text) == 3 and any(text.upper() in codes for codes in _codes_by_territory().values())


@cache
def _codes_by_symbol() -> dict[str, set[str]]:
    """Each currency's symbol at home and abroad. This reads every country's locale, so it comes last."""
    from babel import Locale, UnknownLocaleError
    from babel.numbers import get_currency_symbol

    by_symbol = defaultdict(set, {symbol: {iso} for symbol, iso in EVERYDAY.items()})
    for territory, codes in _codes_by_territory().items():
        try:
            home = Locale.parse(f"und_{territory}")
        except (UnknownLocaleError, ValueError):
            continue
        for iso in codes:
            for locale in (home, "en"):
                by_symbol[get_currency_symbol(iso, locale).lower().strip(". \u200f")].add(iso)
    return dict(by_symbol)


def has_sign(mark: str) -> bool:
    return any(unicodedata.category(character) == "Sc" for character in mark)


def _meanings(mark: str) -> set[str]:
    return {mark.upper()} if is_code(mark) else _codes_by_symbol().get(mark.lower().strip(". "), set())


def is_currency(mark: str) -> bool:
    if has_sign(mark):
        return bool(re.fullmatch(r"[A-Za-z]{0,3} ?\W(?: ?(?:US|CA|CAD|AU|AUD|NZ|NZD|USD|U))?", mark))
    return mark.lower() not in MULTIPLES and bool(_meanings(mark))


def has_mils(mark: str) -> bool:
    """Whether amounts have three decimal places, as those in dinars do."""
    if has_sign(mark):
        return False
    from babel.numbers import get_currency_precision

    return any(get_currency_precision(iso) == 3 for iso in _meanings(mark))


def differ(marks: list[str]) -> bool:
    """Whether some marks cannot all be of one currency, as $ and € cannot."""
    if len(marks) < 2:
        return False
    meanings = [_meanings(mark) or _meanings(mark[-1]) for mark in marks]
    return all(meanings) and not set.intersection(*meanings)
