"""The plan file's [measures] and [past_year] sections."""

from popfund._plan.assumptions import Interest
from popfund._readers.document import Section, key


class Gasb67(Section):
    bond_rate: float = key("The yield on 20-year tax-exempt municipal bonds.", gt=-1, le=0.3)
    contribution_rate: float | None = key(
        "Members' and employers' contributions together, as a share of pay. Without it, those of [policy].",
        None,
        ge=0,
    )


class Ias19(Interest):
    """The yield on high-quality bonds, as one of the four keys of interest."""

    contributions: float | None = key(
        "Expected from members and employer in the coming year, for net interest. "
        "Without it, those of [policy], or else members' own.",
        None,
        ge=0,
    )


class Measures(Section):
    """What `popfund measures` works out."""

    gasb67: Gasb67 | None = key("The net pension liability of a US public plan.", None)
    low_default_risk: Interest | None = key("The liability at a low-risk rate, and maturity ratios.", None)
    ias19: Ias19 | None = key("A company's obligation, at the yield on high-quality bonds.", None)


class PastYear(Section):
    """Cash flows of the year that ends on the valuation date, for `popfund reconcile`. They fall mid-year."""

    contributions: float | None = key("From members and employers.", None)
    benefits: float | None = key("All that were paid. Without it, as the member files imply.", None, ge=0)
    refunds: float | None = key("The part of those paid in cash to leavers.", None, ge=0)
    expenses: float | None = key("Without it, as assumed.", None, ge=0)
