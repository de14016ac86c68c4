"""The text of a first plan file: the user's files, with samples for all that they do not give."""

from collections import Counter
from collections.abc import Iterator
from datetime import date

from popfund._readers.advice import setting, toml_key
from popfund._readers.cells.text import sex_in
from popfund._starter.entries import DECIDE, Entry, comment

OPENING = "Written by `popfund init`. Settle each DECIDE, replace each sample, and run `popfund check` on it."
SAMPLES: dict[str, object] = {
    "economy.discount_rate": 0.06,
    "economy.salary_growth": 0.03,
    "benefit.formula": "final_salary",
    "benefit.accrual": 0.015,
    "benefit.retirement_age": 65,
    "decrements.mortality": {"male": {"soa": 835}, "female": {"soa": 834}},
    "members.male_share": 0.5,
}
# A sample is not needed where a file gives this instead.
REPLACED_BY = {
    "economy.discount_rate": "economy.discount_curve",
    "decrements.mortality": "decrements.mortality",
}
SECTIONS = ("economy", "benefit", "decrements", "members", "entrants")


def plan_text(entries: list[Entry], day: date | None) -> str:
    """`day` is the valuation date, if a title gave one."""
    keys = {entry.key for entry in entries}
    samples = {key: value for key, value in SAMPLES.items() if REPLACED_BY.get(key) not in keys}
    if not any(entry.needs_male_share for entry in entries):
        del samples["members.male_share"]
    heading = [*comment(OPENING), "format = 1", 'name = "Pension plan"']
    if day is None:
        samples = {"valuation_date": date.today(), **samples}
        heading.append(setting("valuation_date", samples["valuation_date"]) + "  # sample")
    else:
        heading.append(setting("valuation_date", day) + f"  # {DECIDE}this is the date in a file's title")
    paragraphs = [heading]
    for section in SECTIONS:
        paragraphs += _section(
            section, samples, [entry for entry in entries if entry.key.startswith(section)]
        )
    paragraphs.append(_fund(entries))
    paragraphs += [entry.lines for entry in entries if not entry.key and entry.assets is None]
    listed = [setting(toml_key(key), value) for key, value in samples.items()]
    about = "# Results warn while the plan has any of these values. If one is right, delete its line here."
    paragraphs.append([about, "[samples]", *listed])
    return "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"


def _section(section: str, samples: dict[str, object], entries: list[Entry]) -> Iterator[list[str]]:
    names = [key.partition(".")[2] for key in samples if key.startswith(f"{section}.")]
    if names:
        yield [
            f"[{section}]",
            *(setting(name, samples[f"{section}.{name}"]) + "  # sample" for name in names),
        ]
    if statuses := list(dict.fromkeys(text for entry in entries for text in entry.statuses)):
        yield ["[members.statuses]", *statuses]
    sharing = Counter(entry.key for entry in entries)
    written = set()
    for entry in entries:
        sexes = [sex_in(other.label) for other in entries if other.key == entry.key]
        if sharing[entry.key] > 1 and section in ("members", "entrants"):
            yield [f"[[{entry.key}]]", *entry.lines]
        elif len(sexes) == 2 and set(sexes) == {0, 1}:
            yield [f"[{entry.key}.{'female' if sex_in(entry.label) else 'male'}]", *entry.lines]
        elif entry.key in written:
            yield comment(f"{DECIDE}{entry.label} could also be {entry.key}, and is not used.")
        else:
            yield [f"[{entry.key}]", *entry.lines]
        written.add(entry.key)
    if section == "entrants" and not entries:
        yield comment(f"{DECIDE}with no [entrants], the plan is closed to new members.")


def _fund(entries: list[Entry]) -> list[str]:
    for entry in entries:
        if entry.assets is not None:
            return ["[fund]", setting("assets", entry.assets), *entry.lines]
    return [
        *comment(f"{DECIDE}give the market value of the assets, if there are any."),
        "# [fund]",
        "# assets = 0",
    ]
