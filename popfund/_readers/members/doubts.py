"""Which unused columns of a file of members could change the answer. Each reason names its remedy."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popfund._readers.advice import setting, some
from popfund._readers.cells.dates import EMPTY_DATE
from popfund._readers.cells.text import SEXES, code, words
from popfund._readers.members import evidence
from popfund._readers.members.columns import HARMLESS, PEOPLE
from popfund._readers.members.records import INACTIVE, ByStatus, Needs
from popfund._readers.tables.table import Table

DEATH = r"death|died|deceased|\bdod\b|\bdead\b"
# Words that speak of leaving wherever they stand, and those that do only beside words for the employment
LEAVING = (
    r"\bexit|leaving|leaver|terminat|\btermed|separat|resign|cessation|withdr|\bretired|inactive|\bdo[tl]\b"
)
ENDING = (
    r"\b(?:end|ended|left|leave|term|ceased|retirement|(?:last|final) (?:day|worked|date worked|"
    r"working day))\b"
)
EMPLOYMENT = (
    r"\b(?:employ\w*|emp|job|position|assignment|service|contract|member\w*|work\w*|company|scheme|plan|date|"
    r"dt|day|of|on|at|has|is|flag|ind|y/n)\b|\W"
)
STAYING = (
    r"\bactive\b|employed|\bcurrent(?:ly)?\b|\bstill\b|in service|\balive\b|living|working|on payroll|in pay|"
    r"participating|contributing|\binclude|^(?:member|valid)$"
)
# What a column may be about that is nothing to do with the membership
ELSEWHERE = (
    r"relation|marital|medical|dental|health|insur|cover|enrol|loan|visa|badge|veteran|militar|"
    r"disability (?:stat|plan)|"
    r"account|bank|card|log.?in|\buser|licen|union|directory|nominat|interview|\btax|"
) + evidence.OTHERS
# And the events of a career, other than its end
EVENTS = (
    r"probation|review|apprais|promot|increase|raise|hire|train|induct|permit|marri|birth|grade|transfer|eligib|"
    r"benefit|updat|modif|chang|expir|vest|normal|\bnrd\b|expected|senior|annivers|period|year end|\bleave\b|"
    r"duty|"
    r"start|join|entry|bonus|home|remote|consent|\bsign|issued|check|award|certif|effective|location"
)
# A header made only of these says nothing, so its column might be anything.
VAGUE = (
    r"(?:\b(?:amount|amt|value|figure|column|col|field|var|unnamed|weight|factor|flag|ind|data|[a-z])\b|"
    r"[\d\W])*"
)
PART_TIME = r"\bfte\b|part.?time|full.?time equiv|work(?:ing)? (?:fraction|percent)"
SECOND_PAY = r"pensionable (?:pay|sal|earn|comp)|(?:plan|pension|eligible|covered) (?:pay|sal|earn|comp|wage)"
SECOND_PENSION = r"pension|benefit|annuity|allowance"
ADDITIONS = r"supplement|bridge|\bcola\b|\bgmp\b"
OTHER_MONEY = r"death|tax|net\b|ytd|prior|last|previous|\bno\b|number"
# The optional columns, and words in a header that suggest each
IN_SERVICE = {
    "accrued_pension": r"accrued (?:pen|ben)|frozen|preserved",
    "balance": r"(?:contribution|account|member)s?\b.*bal|accumulated",
}
IN_PAYMENT = {
    "beneficiary_age": r"(?:spouse|benefici|partner|survivor).*\bage\b",
    "survivor_share": r"surviv|continu|revers|spous|j ?& ?s|joint|\bjs\b",
    "certain_years": r"certain|guarant",
}
MAY_MATTER = ("leaving_date", "retirement_date", "death_date", "accrued_pension", "deferred_pension")
STALE_DAYS = 62  # since a member was last paid


@dataclass
class Unused:
    table: Table
    place: int
    rows: ByStatus
    needs: Needs

    @cached_property
    def header(self) -> str:
        return words(self.table.header[self.place])

    @cached_property
    def labels(self) -> list[str]:
        return evidence.few_labels(self.table, self.place)

    @cached_property
    def speaks_of_leaving(self) -> bool:
        only_ending = re.search(ENDING, self.header) and not re.sub(f"{ENDING}|{EMPLOYMENT}", "", self.header)
        return bool(only_ending or re.search(LEAVING, self.header))

    @cached_property
    def speaks_of_death(self) -> bool:
        return bool(re.search(DEATH, self.header)) and not re.search(r"benefit|plan|in service", self.header)

    @property
    def speaks_of_another_event(self) -> bool:
        return bool(re.search(EVENTS, self.header)) and not self.speaks_of_leaving

    def naming(self, name: str) -> str:
        return setting("columns", {**self.table.settings.columns, name: self.table.reference(self.place)})

    def others_than(self, labels: list[str], among: np.ndarray | np.bool_, what: str) -> str | None:
        """The reason, if some rows with these labels are valued as something else."""
        marked = evidence.rows_with(self.table, self.place, labels) & among
        if not marked.any():
            return None
        kept = [label for label in self.table.labels(self.place)[1] if label not in labels]
        shown = (
            f"shows that some of these members {what}: {some(map(repr, labels))} in row "
            f"{some(self.table.rows[marked])}"
        )
        if not kept or (marked != evidence.rows_with(self.table, self.place, labels)).any():
            return f"{shown}; `skip_rows` leaves them out"
        where = {
            **self.table.settings.where,
            str(self.table.reference(self.place)): kept[0] if len(kept) == 1 else kept,
        }
        return f"{shown}; keep only the others with {setting('where', where)}"


def _statuses(column: Unused) -> str | None:
    meanings = {label: evidence.status_of(label) for label in column.labels}
    speaks_of_status = "stat" in column.header and not column.speaks_of_another_event
    if speaks_of_status and "a" in map(code, meanings) and all(len(label) < 3 for label in meanings):
        meanings = {label: "actives" if code(label) == "a" else "gone" for label in meanings}
    elif speaks_of_status and "active" in map(code, meanings):
        meanings = {label: meaning or "gone" for label, meaning in meanings.items()}
    elif "actives" not in meanings.values() and not evidence.are_statuses(column.labels, column.header):
        only_status = re.sub(rf"{EMPLOYMENT}|\bcode\b|\bcd\b", "", column.header) in ("status", "stat")
        if only_status and len(meanings) > 1 and "status" not in column.table:
            return f"could be the status; take it with {column.naming('status')} and members.statuses"
        return None
    dead = [label for label, meaning in meanings.items() if meaning == "dead"]
    if "status" in column.table and not dead and len(column.rows) > 1:
        return None
    for status, rows in column.rows.items():
        # Those in payment are often called active, and those who are deferred, terminated.
        alike = {None, status, "actives", "gone" if status in ("deferreds", "balances") else None}
        if "status" in column.table and status in INACTIVE:
            alike |= {"gone", *INACTIVE}
        others = [label for label, meaning in meanings.items() if meaning not in alike]
        if reason := column.others_than(others, rows, f"are not {status}"):
            valued = "status" not in column.table and any(meanings[label] in INACTIVE for label in others)
            return (
                f"{reason}, or value all as members.file with {column.naming('status')}" if valued else reason
            )
    return None


def _flags(column: Unused) -> str | None:
    if not evidence.is_yes_or_no(column.labels) or column.speaks_of_another_event:
        return None
    yes = [label for label in column.labels if code(label) in evidence.YES]
    no = [label for label in column.labels if label not in yes] or [""]
    serving = column.rows.any_of("actives") if "actives" in column.rows else np.True_
    if column.speaks_of_death:
        return column.others_than(yes, np.True_, "have died")
    if re.search(r"\bexclude|suspended|\bnot\b", column.header) or (
        "actives" in column.rows and column.speaks_of_leaving
    ):
        return column.others_than(yes, serving, "have left")
    if re.search(f"{STAYING}|status", column.header) or (
        len(column.labels) > 1 and re.fullmatch(VAGUE, column.header)
    ):
        return column.others_than(no, serving, "may have left")
    return None


def _dates_of_leaving(column: Unused) -> str | None:
    table = column.table
    death = column.speaks_of_death
    spoken = death or column.speaks_of_leaving
    among = np.broadcast_to(np.True_ if death else column.rows.any_of("actives"), len(table))
    if not among.any() or (column.speaks_of_another_event and not death):
        return None
    if not evidence.holds_dates(table, column.place):
        noted = [label for label in column.labels if code(label) not in evidence.NO]
        explains = spoken and re.search(r"reason|code|year|cause|date|type", column.header)
        return column.others_than(noted, among, "have left or died") if explains else None
    days = np.fmin(*table.date_readings(column.place).values())
    today = np.datetime64(column.needs.valuation_date or "2200-01-01")
    past = among & (days <= today) & (days > EMPTY_DATE)
    if not death and len(table.places.get("hire_date", ())) == 1:
        past &= ~(days < np.fmin(*table.date_readings("hire_date").values()))  # since rehired
    if not past.any():
        return None
    if past.sum() >= 0.9 * among.sum():  # so it is not the date of leaving, though it may still show one
        recent = days >= days[past].max() - np.timedelta64(STALE_DAYS, "D")
        if re.search(r"(?:last|final).*(?:pa[iy]|work|day)", column.header) and recent[past].mean() >= 0.5:
            stale = table.rows[past & ~recent].tolist()
            advice = f"leave them out, as with {setting('skip_rows', stale[:20])}"
            return f"shows that some members have not worked lately; {advice}" if stale else None
        if not spoken:
            return None
    return (
        f"holds past dates, so some of these members may have {'died' if death else 'left'} "
        f"(row {some(table.rows[past])}); leave them out with "
        f"{column.naming('death_date' if death else 'leaving_date')}"
    )


def _forms(column: Unused) -> str | None:
    table = column.table
    if not column.rows.any_of("pensioners", "disabled").any() or "survivor_share" in table or "form" in table:
        return None
    paid = (
        evidence.rows_with(table, column.place, column.labels) & column.rows.any_of("pensioners", "disabled")
        if column.labels
        else np.False_
    )
    if not paid.any():
        return None
    forms = {label: evidence.form_of(label) for label in column.labels}
    known = [terms for terms in forms.values() if terms is not None]
    headed = re.search(r"\b(?:form|option)\b|joint|j ?& ?s", column.header) and not re.search(
        r"tax|medical|deliver", column.header
    )
    if len(known) < len(forms) / 2 and not headed:
        return None
    if all(terms == {"survivor_share": 0} for terms in forms.values()) and not column.needs.reversions:
        return None
    example: dict[str, object] = {label: terms or {"survivor_share": ...} for label, terms in forms.items()}
    return f"holds forms of payment; say what each pays, as with {setting('forms', example)}"


def _sexes_and_groups(column: Unused) -> str | None:
    labels = set(map(code, column.labels))
    if not labels:
        return None
    spelt = labels <= SEXES.keys() and (len(labels) > 1 or len(min(labels)) > 1)
    speaks_of_sex = spelt or re.search(r"\b(?:sex[eo]?|gender)\b", column.header)
    if column.needs.sex and "sex" not in column.table and speaks_of_sex:
        return f"could be the sex; take it with {column.naming('sex')}"
    if "group" not in column.table and labels <= set(map(code, column.needs.groups)):
        return f"could be the group; take it with {column.naming('group')}"
    return None


def _numbers(column: Unused) -> str | None:
    table = column.table
    if not table.is_numeric(column.place) or re.search(HARMLESS, column.header):
        return None
    values = table.peek(column.place)
    if not np.nansum(np.abs(values)):
        return None
    serving = column.rows.any_of("actives").any()
    inactive = column.rows.any_of(*INACTIVE).any()
    wanted = (IN_SERVICE if serving else {}) | (IN_PAYMENT if inactive else {})
    if not column.needs.balance:
        wanted.pop("balance", None)
    for name, pattern in wanted.items():
        if name not in table and re.search(pattern, column.header):
            return f"could be the {name}; take it with {column.naming(name)}"
    if serving and re.search(PART_TIME, column.header) and np.nanmin(values) < np.nanmax(values):
        return "shows that some members work part time, and their pay and service are taken as they stand"
    if np.nanmax(values) > 100 and not re.search(OTHER_MONEY, column.header):
        if inactive and re.search(ADDITIONS, column.header):
            return "could be paid on top of the pension, in which case it must be added to that"
        for name, pattern, read in (("salary", SECOND_PAY, serving), ("pension", SECOND_PENSION, inactive)):
            if read and name not in table.settings.columns and re.search(pattern, column.header):
                return f"could be the {name}; take it with {column.naming(name)}"
    vague = re.fullmatch(VAGUE, column.header)
    one_by_one = "id" in table or "birth_date" in table
    counted = not one_by_one and re.search(rf"{PEOPLE}|^(?:n|num|no|cnt)\b|count\b|weight|wgt", column.header)
    if "count" not in table and (
        counted or (evidence.could_be_counts(table, column.place) and (vague or _summary_ages(table)))
    ):
        return f"could be the count of members in each row; take it with {column.naming('count')}"
    numbers_the_rows = len(values) > 1 and (np.diff(values) == 1).all()
    if vague and not numbers_the_rows:
        return (
            "holds numbers, and its header does not say what they are; name it in `columns` if it is needed"
        )
    return None


def _summary_ages(table: Table) -> bool:
    """Whether the rows run through whole or half ages, in order or with no gap, as those of a summary do."""
    if "age" not in table or len(table) < 2:
        return False
    ages = table.peek(table.place("age"))
    gaps = set(np.diff(np.unique(ages)))
    in_order = np.mean(np.diff(ages) < 0) < 0.25
    return not (ages % 0.5 > 0).any() and len(set(ages % 1)) == 1 and bool(in_order or gaps in ({1}, {5}))


def suspicion(table: Table, place: int, *, rows: ByStatus, needs: Needs) -> str | None:
    name = next((name for name, places in table.places.items() if place in places), None)
    if name not in (None, *MAY_MATTER) or not len(table.sample(place)):
        return None  # it is understood, and this plan has no use for it
    column = Unused(table, place, rows, needs)
    tests = [_statuses, _flags, _dates_of_leaving, _forms, _sexes_and_groups, _numbers]
    if place == table.block:
        tests = [_statuses]
    elif re.search(ELSEWHERE, column.header):
        tests = [_forms, _numbers] if re.search(evidence.OTHERS, column.header) else [_numbers]
    return next(filter(None, (test(column) for test in tests)), None)
