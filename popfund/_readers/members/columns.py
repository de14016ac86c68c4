"""The columns that a file of members may have, and the words for each status."""

import re
from functools import lru_cache

from popfund._readers.cells.currencies import is_code
from popfund._readers.cells.text import PAY_LABEL, SEXES, code, plain, words
from popfund._readers.cells.units import TIME_UNITS, without_units
from popfund._readers.members.records import Needs
from popfund._readers.tables.vocabulary import Vocabulary

PAY = "salary,pay,earnings,compensation,pensionable pay,pensionable salary,base salary,wage,wages"
PENSION = "pension,benefit,allowance,annuity"


def _forms(nouns: str, *patterns: str) -> str:
    return ",".join(pattern.format(noun) for noun in nouns.split(",") for pattern in patterns)


YEARLY = ("{}", "annual {}", "{} annual", "yearly {}", "avg {}", "average {}", "mean {}", "current {}")
TOTAL = ("total {}", "{} total", "annual {} total", "total annual {}")
SPELLINGS = {
    "id": "member id,employee id,emp id,member number,employee number,member no,employee no,participant id",
    "sex": "gender,member sex,m/f",
    "age": "attained age,current age,exact age,ages,age band,age group,age range,age service,member age",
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
    "death_date": "date of death,dod",
    "frequency": "",  # these two are known by their values
    "form": "",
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
    code(word): status for status, others in STATUS_WORDS.items() for word in (status, *others.split(","))
}
PEOPLE = (
    "members|retirees|pensioners|annuitants|actives|employees|participants|people|persons|lives|"
    "deferreds|survivors|beneficiaries|entrants|recipients|payees"
)
# What is left of a header of money once its unit is taken out
MONEY = {
    "salary": f"{PAY},salaries,comp",
    "pension": f"{PENSION},pensions,benefits,allowances,annuities",
    "balance": f"balance,balances,{SPELLINGS['balance']}",
    "accrued_pension": f"accrued pension,{SPELLINGS['accrued_pension']}",
    "drop_balance": f"drop balance,{SPELLINGS['drop_balance']}",
}
MONEY_NAMES = {
    plain(spelling): name for name, spellings in MONEY.items() for spelling in spellings.split(",")
}
# Columns of numbers that only identify something
HARMLESS = (
    r"\b(?:id|ssn|nino|zip|post ?code|postal|phone|fax|dept|department|division|location|site|cost "
    r"cent(?:re|er)|row|index|ref|reference|badge|code|grade|step|year)\b"
)


@lru_cache(maxsize=1024)
def _suggested(header: str) -> str | None:
    """Names a column whose header only a unit sets apart from the usual ones."""
    *start, last = re.findall(r"[^\W_]+", without_units(header)) or [""]
    if name := MONEY_NAMES.get("".join([*start, last])):
        return name
    if (name := MONEY_NAMES.get("".join(start))) and is_code(last):
        return name
    if re.fullmatch(
        r"(?:survivor|continuation|spouse|reversion|j ?& ?s)(?: share)? \(?(?:%|pct|percent)\)?",
        words(header),
    ):
        return "survivor_share"
    timeless = re.sub(
        rf"\b(?:{'|'.join(TIME_UNITS.values())}|in|of|and|credit(?:ed)?|total)\b", "", words(header)
    )
    return {"age": "age", "service": "service", "tenure": "service", "svc": "service"}.get(plain(timeless))


def vocabulary_for(needs: Needs) -> Vocabulary:
    spellings = SPELLINGS | {name: "" for name in needs.dimensions if name not in SPELLINGS}
    if "tier" in map(plain, needs.dimensions):  # it usually heads the group, but here is one dimension
        spellings["group"] = ""
    return Vocabulary(
        spellings,
        _suggested,
        corner="age",
        sections=rf"{PAY_LABEL}|^(?:{PEOPLE}|active|deferred|retired|disabled|terminated|count|number)\b",
        labels=(*SEXES, *needs.groups, *dict(needs.statuses)),
    )
