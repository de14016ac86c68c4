"""Last year's participants in a DROP: whether each kept to the time left, and what their account paid."""

import numpy as np

from popfund._plan.plan import Contents
from popfund._readers.members.records import Members


def drop_columns(plan: Contents, members: Members, status: str) -> dict[str, np.ndarray]:
    """`in_drop` is 1 for a participant. Their account's terms are those of the first group with a DROP."""
    drop = next((terms.benefit.drop for terms in plan.terms.values() if terms.benefit.drop), None)
    if drop is None or status not in ("pensioners", "drop"):
        return {}
    blank = np.full(len(members), np.nan)
    left = members.details.get("drop_years", blank)
    balance = members.details.get("drop_balance", blank)
    in_drop = (status == "drop") | (left > 0) | (balance > 0)
    pension = members.amounts["pension"]
    so_far = np.maximum(drop.years - np.nan_to_num(left, nan=drop.years / 2), 0)
    balance = np.where(np.isnan(balance), pension * so_far * (1 + drop.interest) ** (so_far / 2), balance)
    leaving_time = np.where(left <= 1, left, 0.5)
    credit = (1 + drop.interest) ** leaving_time
    return {
        "in_drop": in_drop.astype(float),
        "drop_years": np.nan_to_num(left, nan=-1.0),
        "drop_leaving_time": leaving_time,  # in the coming year, for one who turns out to leave in it
        "drop_account": balance * credit + pension * leaving_time * credit**0.5,  # at that time
    }
