"""The columns that a table of rates may have, and which of them hold the rates that are wanted."""

import re

from popfund._errors import InputError
from popfund._readers.advice import setting
from popfund._readers.cells.text import plain, sex_in, words
from popfund._readers.cells.units import TIME_UNITS
from popfund._readers.rates.rate_table import TableSource
from popfund._readers.tables.table import Table
from popfund._readers.tables.vocabulary import Vocabulary

SPELLINGS = {
    "age": "x,attained age,ages,age x,age band,age service,age year,x t",
    "rate": "q,qx,rates,probability,mortality,mortality rate,withdrawal rate,termination rate,"
    "retirement rate,disability rate,increase,improvement,factor,share,rate percent",
    "service": "years of service,service years,completed service,yos,service age",
    "service_year": "year of service,duration",
    "entry_age": "age at entry,age at hire,hire age",
    "years_to_retirement": "years to normal retirement,years from retirement",
    "year": "calendar year,jaar,jahr",
    "sex": "gender,geschlecht,geslacht,sexo",
    "lives": "l,lx,survivors",
    "scale": "salary scale,merit scale",
    "age_low": "age lo,age from",
    "age_high": "age hi,age to",
    "service_low": "service lo,service from",
    "service_high": "service hi,service to",
}
AGE = (
    r"(?:exact |vollendetes )?(?:age|alter|edad(?:es)?|idade|eta|leeftijd)(?: exacta| simples?| in years|"
    r" in jahren| last birthday| nearest birthday)?(?: ?[(\[]?x[)\]]?)?(?: \((?:years|anos)\))?"
)
# The decrement that each role is for, and how a header names it
CAUSES = {
    "mortality": r"mortalit|\bdeaths?\b|\bdying|^q ?\(?d\)?$",
    "withdrawal": (
        r"withdraw|terminat|turnover|resign|lapse|\bquit|leaver|separation|attrition|^(?:wx|q ?\(?w\)?)$"
    ),
    "decrement": r"disability|inability|disablement|ill.?health|invalid|^(?:ix|q ?\(?i\)?)$",
    "retirement": r"(?<!pre.)(?<!post.)(?<!after )(?<!before )retirement|^(?:rx|q ?\(?r\)?)$",
}
ANY_ROLE = "any"  # for a caller that needs only the table's name
SURVIVAL = (
    r"^(?:1? ?p ?\(?x?\)?)$|\bp ?\(?x\b|surviv(?:al|ing|e)\b|\bstaying\b|persistency|retention|uberlebenswahr"
)
# Life tables print the symbol of each column, whatever their language.
RATE = (
    r"(?<![a-z])[n1]?q ?\(?x[mf]?\b|\bq\b|sterbewahr|probabilidad de mor|probability of d|death probability"
)
LIVES = (
    r"(?<![A-Za-z])l[ _]?\(?x[mfMF]?(?![A-Za-z])|(?i:survivors|number (?:of lives|surviving|living)|"
    r"berlebende|"
    r"sobrevivientes)"
)
BYSTANDERS = r"(?<![a-z])n?[dmatel] ?\(?x\b|\bmu\b|expect|expos|esperanza|erwartung|\bid\b|\bcode\b"


def _suggested(header: str) -> str | None:
    if re.fullmatch(AGE, re.sub(r"\b(?:fe)?males?\b", "", words(header)).strip(" -()")):
        return "age"
    timeless = re.sub(rf"\b(?:{'|'.join(TIME_UNITS.values())}|in|of)\b", "", words(header))
    return "service" if plain(timeless) == "service" else None


def vocabulary_for(source: TableSource) -> Vocabulary:
    corner = "service" if source.across == "age" else "age"
    return Vocabulary(SPELLINGS, _suggested, corner).with_settings(source)


def kind_of(table: Table, place: int) -> str:
    """One of rate, survival, lives, other (such as life expectancy), or unknown."""
    label = table.headings[place].whole
    if place in table.places.get("rate", []) or re.search(RATE, words(label)):
        return "rate"
    if re.search(LIVES, label) or (table.places.get("lives") == [place] and not re.search(r"L ?\(?x", label)):
        return "lives"
    if re.search(SURVIVAL, words(label)):
        return "survival"
    return "other" if re.search(BYSTANDERS, words(label)) else "unknown"


def causes_in(label: str) -> set[str]:
    return {role for role, pattern in CAUSES.items() if re.search(pattern, words(label))}


def terms(text: str) -> set[str]:
    return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", text.lower())}


def candidates(table: Table) -> list[int]:
    """The columns that could hold rates."""
    places = {*table.unnamed(), *table.places.get("rate", []), *table.places.get("lives", [])}
    ordered = sorted(place for place in places if place != table.block and place not in table.picked)
    # An empty column for one sex must not leave the other's rates to stand for both.
    wanted = [
        place
        for place in ordered
        if table.is_numeric(place) or (table.blank(place).all() and sex_in(table.header[place]) is not None)
    ]
    return wanted or ordered


def rate_columns(table: Table, wanted: str | None, role: str | None) -> dict[int | None, int]:
    """The place of the rates for each sex, or of those for everyone under None."""
    if "rate" in table.settings.columns and wanted is None:
        return _by_sex(table, table.places["rate"], None)
    places = candidates(table)
    if not places:
        raise InputError(
            f"{table.name}: no column of rates; name it with {setting('columns', {'rate': '...'})}"
        )
    labels = {place: table.headings[place].whole for place in places}
    if wanted is not None:
        exact = [place for place in places if plain(wanted) in map(plain, table.headings[place].spellings)]
        places = exact or [place for place in places if terms(wanted) <= terms(labels[place])]
        if not places:
            raise InputError(
                f"{table.name}: no column matches {wanted!r}; set `column` to one of {list(labels.values())}"
            )
    elif role in CAUSES:
        causes = {place: causes_in(label) for place, label in labels.items()}
        places = [p for p in places if role in causes[p]] or [p for p in places if not causes[p]]
        if not places or (
            any(causes.values()) and role != "mortality" and all(kind_of(table, p) == "lives" for p in places)
        ):
            raise InputError(
                f"{table.name}: the headers name another decrement than the one that this table is used for; "
                f"to take one all the same, set `column` to one of {list(labels.values())}"
            )
    for kind in ("rate", "survival", "unknown", "lives"):
        if chosen := [place for place in places if kind_of(table, place) == kind]:
            if kind == "unknown" and wanted is None and "lives" in table and not causes_in(labels[chosen[0]]):
                chosen = places  # counts of exits, or something else again
            places = chosen
            break
    if role == ANY_ROLE:
        return {None: places[0]}
    return _by_sex(table, places, wanted)


def _by_sex(table: Table, places: list[int], wanted: str | None) -> dict[int | None, int]:
    if len(places) == 1:
        return {None: places[0]}
    sexes = [sex_in(table.headings[place].whole) for place in places]
    both = r"\b(?:total|both|unisex|persons|all|combined|ambos|insgesamt)\b"
    others = [place for place, sex in zip(places, sexes, strict=True) if sex is None]
    if sexes.count(0) == sexes.count(1) == 1 and all(
        re.search(both, words(table.headings[p].whole)) for p in others
    ):
        return {sex: place for place, sex in zip(places, sexes, strict=True) if sex is not None}
    labels = [table.headings[place].whole for place in places]
    problem = "several columns could hold the rates"
    if wanted:
        problem = f"`column` {wanted!r} matches {len(places)} columns"
    if len(set(labels)) < len(labels):
        name = "lives" if kind_of(table, places[0]) == "lives" else "rate"
        raise InputError(
            f"{table.name}: {problem}, and their headers are alike. If they are two sexes, give `male` and "
            f"`female` "
            f"each its position, as with {setting('columns', {name: places[0] + 1})}"
        )
    raise InputError(f"{table.name}: {problem}; set `column` to one of {labels}")


def suspicion(table: Table, place: int) -> str | None:
    """Beside the rates that were taken, only a column that could be other rates of the same thing."""
    label = table.headings[place].whole
    known = any(place in places for places in table.places.values())
    if known or kind_of(table, place) != "unknown" or causes_in(label) or not table.is_numeric(place):
        return None
    if sex_in(label) is None and any(sex_in(table.headings[used].whole) is not None for used in table.used):
        return None  # both sexes together
    return f"holds numbers; if they are the rates, set {setting('column', label)}"
