"""What is random, and the rules that share it out, in words."""

from popfund._plan.plan import Contents
from popfund._plan.portfolio import portfolio
from popfund._plan.risk import InflationRisk, LongevityRisk
from popfund._plan.sharing import IncreaseRule, Ratchet, Sharing
from popfund._report.provisions import Lines, percent, years

MOVES = {
    "member_rate": "the members' rate rises",
    "employer_rate": "the employer's rate rises",
    "increase": "the pension increase is cut",
}


def limits(floor: str | None, cap: str | None) -> str:
    if floor and cap:
        return f", within {floor} to {cap}"
    if floor:
        return f", and at least {floor}"
    return f", and at most {cap}" if cap else ""


def _inflation(risk: InflationRisk) -> str:
    text = f"a volatility of {percent(risk.volatility)} a year"
    if risk.persistence:
        text += f", with {percent(risk.persistence)} of any gap from the assumed rate lasting another year"
    if risk.today is not None:
        text += f", starting from {percent(risk.today)}"
    if risk.correlation_with_returns:
        text += f"; a correlation of {risk.correlation_with_returns:g} with returns"
    return text


def _longevity(risk: LongevityRisk) -> str:
    text = f"death rates drift, with a volatility of {percent(risk.volatility)} a year"
    scales = [f"{point.scale:g} at age {point.age:g}" for point in risk.by_age]
    return f"{text}, times {' and '.join(scales)}" if scales else text


def what_is_random(plan: Contents) -> Lines:
    policy = plan.settings.policy
    risk = plan.settings.risk
    if policy is None:
        return
    if file := risk.paths or policy.returns:
        yield "Paths", f"as given in {file.file}"
        return
    if risk.assets:
        mix, _ = portfolio(risk.assets, plan.files)
        moments = f"a mean of {percent(mix.mean)} and a volatility of {percent(mix.volatility)} a year"
        yield "Returns", f"{moments}, from the fund's classes of assets"
    elif policy.volatility:
        yield "Returns", f"a volatility of {percent(policy.volatility)} a year"
    if risk.inflation:
        yield "Prices", _inflation(risk.inflation)
    if risk.pay:
        yield "Pay beyond prices", f"a volatility of {percent(risk.pay.volatility)} a year"
    if risk.longevity:
        yield "Longevity", _longevity(risk.longevity)


def _increases(rule: IncreaseRule) -> str:
    if rule.shares is None:
        text = f"are what would leave the plan {percent(rule.affordable_at or 0.0)} funded if paid for ever"
        return text + limits(percent(rule.floor), percent(rule.cap))
    measure = "the funded ratio" if rule.by == "funded_ratio" else f"the mean return over {years(rule.years)}"
    points = ", ".join(f"{percent(point.share)} at {percent(point.at)}" for point in rule.shares)
    return f"are granted in a share that follows {measure}: {points}"


def _rate(plan: Contents, rate: float) -> str:
    return f"{percent(rate)} of pay" if plan.salaried else f"{rate:,.6g} a year"


def _ratchet(plan: Contents, ratchet: Ratchet) -> str:
    def size(step: float) -> str:
        return percent(step) if ratchet.moves == "increase" else _rate(plan, step)

    test = {
        "funded_ratio": "the funded ratio",
        "return": f"the mean return over {years(ratchet.years)}",
        "contribution": "the fixed contribution, as a share of what the method asks for,",
    }[ratchet.test]
    when = "each year" if ratchet.every == 1 else f"every {years(ratchet.every)}"
    if ratchet.first_year:
        when += f", starting after {years(ratchet.first_year)}"
    text = (
        f"{when}, if {test} is under {percent(ratchet.fails_below)}, {MOVES[ratchet.moves]} by "
        f"{size(ratchet.step)}, up to {size(ratchet.most)} in all; at {percent(ratchet.pass_mark)} or more, "
        "it takes a step back"
    )
    return f"{text}, as far as {size(-ratchet.least)} past where it began" if ratchet.least else text


def sharing_rules(plan: Contents, sharing: Sharing) -> Lines:
    if plan.settings.policy is None or not sharing.has_rules:
        return
    if sharing.increases:
        yield "Increases to pensions", _increases(sharing.increases)
    if members := sharing.members:
        floor = _rate(plan, members.floor) if members.floor else None
        cap = None if members.cap is None else _rate(plan, members.cap)
        yield "Members' share of the cost", percent(members.share) + limits(floor, cap)
    for number, ratchet in enumerate(sharing.ratchets, 1):
        yield "Ratchet" if len(sharing.ratchets) == 1 else f"Ratchet {number}", _ratchet(plan, ratchet)
    if sharing.assets == "actuarial":
        yield "These rules look at", "the smoothed value of assets"
