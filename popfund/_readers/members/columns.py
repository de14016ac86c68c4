"""The columns that a file of members may have, and which unused ones deserve a warning."""

import re
from typing import Any

from popfund._readers.cells.text import plain, words
from popfund._readers.cells.units import without_units
from popfund._readers.tables.table import SEXES, Table

PAY = "salary,pay,earnings,compensation,pensionable pay,pensionable salary,base salary,wage,wages"
PENSION = "pension,benefit,allowance,annuity"


def _forms(words: str, *patterns: str) -> str:
    return ",".join(pattern.format(word) for word in words.split(",") for pattern in patterns)


YEARLY = ("{}", "annual {}", "{} annual", "yearly {}", "avg {}", "average {}", "mean {}", "current {}")
TOTAL = ("total {}", "{} total", "annual {} total", "total annual {}")
SPELLINGS = {
    "id": "member id,employee id,emp id,member number,employee number,member no,employee no,participant id",
    "sex": "gender",
    "age": "attained age,current age,exact age,ages,age band,age group,age range,age service",
    "service": "years of service,service years,years service,yos,past service,credited service,"
    "pensionable service,tenure,service band",
    "salary": _forms(PAY, *YEARLY),
    "pension": _forms(PENSION, *YEARLY),
    "deferred_pension": "deferred benefit",
    "count": "number,members,number of members,headcount,lives",
    "birth_date": "dob,date of birth,birthday,born",
    "hire_date": "doh,date of hire,hired,date hired,start date,date of entry,entry date,date joined",
    "status": "member status,membership status,employment status",
    "group": "tier",
    "age_low": "age lo,age from,age min,min age,from age",
    "age_high": "age hi,age to,age max,max age,to age",
    "service_low": "service lo,service from,service min,min service",
    "service_high": "service hi,service to,service max,max service",
    "monthly_salary": _forms(PAY, "monthly {}"),
    "monthly_pension": _forms(PENSION, "monthly {}"),
    "total_salary": _forms(PAY, *TOTAL) + ",payroll",
    "total_pension": _forms(PENSION, *TOTAL),
    "accrued_pension": "accrued benefit,frozen pension,frozen benefit",
    "survivor_share": "survivor percent,survivor pct,continuation,js percent,reversion",
    "beneficiary_age": "spouse age,age of beneficiary",
    "beneficiary_sex": "spouse sex,beneficiary gender,spouse gender",
    "beneficiary_birth_date": "beneficiary dob,spouse dob,spouse date of birth,beneficiary date of birth",
    "certain_years": "years certain,guarantee years",
    "end_age": "stop age",
    "start_age": "commencement age",
    "original_pension": "original benefit,initial pension,initial benefit",
    "retirement_date": "date of retirement,dor",
    "leaving_date": "termination date,date of termination,date of leaving,date left,exit date,date of exit,"
    "separation date,term date",
    "drop_balance": "drop account,drop account balance",
    "drop_years": "drop years left,drop years remaining",
    "balance": "accumulated contributions,contribution balance,account balance,member account",
}
STATUS_WORDS = {
    "actives": "active,a,act,employee,employed,in service",
    "deferreds": "deferred,terminated vested,vested terminated,term vested,deferred vested,tv,vt,vested",
    "pensioners": "pensioner,retired,retiree,ret,r,p,annuitant,in pay",
    "disabled": "disability,dis,disabled retiree",
    "survivors": "survivor,beneficiary,ben,b,spouse,widow,widower",
}
STATUS_OF = {
    plain(word): status for status, others in STATUS_WORDS.items() for word in (status, *others.split(","))
}
PEOPLE = (
    "members|retirees|pensioners|annuitants|actives|employees|participants|people|persons|lives|"
    "deferreds|survivors|beneficiaries|entrants|recipients|payees"
)
COUNT = (
    rf"(?:total )?(?:(?:number|num|no\.?|#|count) (?:of )?(?:{PEOPLE})|{PEOPLE}|(?:head|\w+) count|"
    rf"number|count)"
)
# What is left of a header of money once its unit is taken out
MONEY = {
    "salary": f"{PAY},salaries,comp",
    "pension": f"{PENSION},pensions,benefits,allowances,annuities",
    "balance": f"balance,balances,{SPELLINGS['balance']}",
    "accrued_pension": f"accrued pension,{SPELLINGS['accrued_pension']}",
}
HARMLESS = (
    r"\b(?:id|ssn|nino|zip|post ?code|postal|phone|fax|dept|department|division|location|site|cost "
    r"cent(?:re|er)|row|index|ref|reference|badge)\b"
)
DEATH = r"death|died|deceased|\bdod\b"
LEAVING = (
    r"\bexit|leav(?:ing|er|e date)|\bleft\b|terminat|\bterm\b|separat|resign|cessation|end date|date "
    r"ended|\bdo[tl]\b"
)
FORM = r"\b(?:form|option)\b|joint|j ?& ?s"


def recognise_loosely(table: Table) -> None:
    """Finds amounts and counts under headers that only a unit or a noun sets apart from the usual ones."""
    for name, spellings in MONEY.items():
        if not any(form in table for form in (name, f"monthly_{name}", f"total_{name}")):
            cores = {plain(spelling) for spelling in spellings.split(",")}
            unnamed = table.unnamed(totals=True)
            if places := [place for place in unnamed if plain(without_units(table.header[place])) in cores]:
                table.places[name] = places
    if "count" not in table and "birth_date" not in table and "id" not in table:
        places = [p for p in table.unnamed(totals=True) if re.fullmatch(COUNT, words(table.header[p]))]
        if len(places) == 1 and table.is_numeric(places[0]):
            table.places["count"] = places


def doubt(
    table: Table, place: int, *, active: Any, statuses: set[str], by_sex: bool, groups: set[str]
) -> str | None:
    """Why an unused column could change the answer. `active` marks the rows of members in service."""
    header = words(table.header[place])
    labels = {plain(label) for label in table.sample(place).unique()} - {"n", "no", "false", "0"}
    known = next((name for name, places in table.places.items() if place in places), None)
    if not labels or (
        known and known not in ("accrued_pension", "deferred_pension", "original_pension", "leaving_date")
    ):
        return None  # a column that is understood, and that this plan has no use for
    if re.search(DEATH, header) or (re.search(LEAVING, header) and (active & ~table.unfilled(place)).any()):
        return "suggests that some of these members have left or died"
    if re.search(FORM, header) and "survivor_share" not in table and statuses & {"pensioners", "disabled"}:
        return "could be the form of payment (see `survivor_share` and `certain_years`)"
    if by_sex and "sex" not in table and labels <= SEXES.keys():
        return "could be the sex"
    if "group" not in table and labels <= groups:
        return "could be the group"
    if (
        "status" not in table
        and {STATUS_OF[word] for word in labels & STATUS_OF.keys() if len(word) > 2} - statuses
    ):
        return "could be the status"
    if re.search(HARMLESS, header) or not table.is_numeric(place):
        return None
    return "holds numbers"
