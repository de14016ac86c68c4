"""The measures that a valuation must report: GASB 67, ASOP 4 and 51, and IAS 19."""

from dataclasses import replace

from popfund._accounts.gasb67 import gasb67, unused_return
from popfund._accounts.ias19 import ias19
from popfund._accounts.low_default_risk import low_default_risk
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ENTRY_AGE
from popfund._plan.plan import PlanSource, contents
from popfund._policy.course import method_of
from popfund._results.measures import Measures


def measures(plan: PlanSource) -> Measures:
    """Each measure that the plan's [measures] section asks for."""
    stated = contents(plan)
    wanted = stated.settings.measures
    if wanted is None or not wanted.model_fields_set:
        raise InputError(
            f"{stated.label}: measures: missing; ask for gasb67, low_default_risk or ias19 under [measures]"
        )
    as_assumed = replace(stated.changed({"experience": None}), warnings=stated.warnings)
    calculation = Calculation(as_assumed, entry_age=bool(wanted.gasb67) or method_of(stated) in ENTRY_AGE)
    notes = [] if stated.has_fund else ["the plan has no [fund], so net figures count no assets"]
    if stated.settings.members.stated:
        notes.append("the stated liabilities of inactive members do not move with the discount rate")
    on_past_pay = any(terms.benefit.formula == "career_average" for terms in stated.terms.values())
    if (
        wanted.ias19
        and on_past_pay
        and "actives" in stated.members
        and "accrued_pension" not in stated.holdings
    ):
        notes.append(
            "the sensitivity to pay rises also moves past pay, from which career average pensions are built "
            "here, and so may have the wrong sign; give the actives an accrued_pension column"
        )
    if wanted.gasb67:
        notes += unused_return(stated)
    return Measures(
        gasb67=gasb67(calculation, wanted.gasb67) if wanted.gasb67 else None,
        low_default_risk=low_default_risk(calculation, wanted.low_default_risk)
        if wanted.low_default_risk
        else None,
        ias19=ias19(calculation, wanted.ias19) if wanted.ias19 else None,
        **calculation.about(*notes),
    )
