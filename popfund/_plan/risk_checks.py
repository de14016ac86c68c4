"""Keys of [risk] and [sharing] that do not go with the rest of the plan."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from popfund._errors import percent_slip
from popfund._plan.groups import BASE
from popfund._plan.sharing import Sharing

if TYPE_CHECKING:
    from popfund._plan.plan import Contents

LARGEST_STEP = 0.1  # of a rate of pay or an increase; a larger one was typed as a percentage
LARGEST_MOVE = 0.5


def risk_mismatches(plan: "Contents") -> Iterator[str]:
    risk, policy = plan.settings.risk, plan.settings.policy
    if risk.inflation and plan.settings.economy.inflation is None:
        yield "risk.inflation reverts to economy.inflation, which is not given"
    if risk.paths and policy and policy.returns:
        yield "give risk.paths or policy.returns, not both"
    of_the_plan = set(_problems(plan, plan.sharing[BASE]))
    yield from (f"sharing.{problem}" for problem in sorted(of_the_plan))
    for group in plan.stated_groups:
        problems = set(_problems(plan, plan.sharing[group])) - of_the_plan
        yield from (f"groups.{group}.sharing.{problem}" for problem in sorted(problems))


def _problems(plan: "Contents", sharing: Sharing) -> Iterator[str]:
    policy = plan.settings.policy
    if sharing.past_returns != plan.settings.sharing.past_returns:
        yield "past_returns: the fund has one history, so give it under [sharing]"
    if sharing.members and plan.salaried:
        for name, rate in (("floor", sharing.members.floor), ("cap", sharing.members.cap)):
            if rate is not None and rate > 1:
                yield percent_slip(f"members.{name}", rate)
    for place, ratchet in enumerate(sharing.ratchets):
        needs_statute = ratchet.moves == "employer_rate" or ratchet.test == "contribution"
        if needs_statute and policy and policy.statutory_rate is None:
            yield (
                f"ratchets.{place}: moving the employer's rate, or testing the contribution, "
                "needs a policy.statutory_rate"
            )
        if plan.salaried or ratchet.moves == "increase":
            for name, largest in (("step", LARGEST_STEP), ("most", LARGEST_MOVE), ("least", LARGEST_MOVE)):
                if abs(getattr(ratchet, name)) > largest:
                    yield percent_slip(f"ratchets.{place}.{name}", getattr(ratchet, name))


def idle_risk_keys(plan: "Contents") -> Iterator[str]:
    """Warnings for keys that can have no effect."""
    if plan.settings.policy is None and any(sharing.has_rules for sharing in plan.sharing.values()):
        yield "[sharing] has no effect without a [policy]"
    if plan.settings.risk.pay and not plan.salaried:
        yield "risk.pay has no effect, since a flat benefit does not depend on pay"
    sharing_out = [
        plan.terms[group]
        for group, sharing in plan.sharing.items()
        if sharing.increases and sharing.increases.shares
    ]
    if sharing_out and not any(
        terms.economy.pension_increases or terms.benefit.increases.follows_prices for terms in sharing_out
    ):
        yield "sharing.increases.shares has no effect, since the plan gives no increases to take a share of"
