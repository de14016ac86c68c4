"""What `init` has to say about one file: where it goes in the plan, and the lines that go there."""

import re
import textwrap
from dataclasses import dataclass, field

from popfund._errors import printable
from popfund._readers.advice import setting, toml_key
from popfund._readers.tables.table import Table

WIDTH = 110
DECIDE = "DECIDE: "


def comment(text: str) -> list[str]:
    one_line = printable(" ".join(text.split()))
    return textwrap.wrap(
        one_line, WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


@dataclass
class Entry:
    key: str  # dotted; empty for a file that has no place in the plan
    lines: list[str] = field(default_factory=list)
    label: str = ""  # the file or sheet, where that may say which sex a table is for
    statuses: list[str] = field(default_factory=list)  # lines for [members.statuses]
    assets: float | None = None
    needs_male_share: bool = False

    def set(self, key: str, value: object) -> None:
        self.lines.append(setting(key, value))

    def offer(self, key: str, value: object) -> None:
        """A line for the user to take up or leave."""
        self.lines.append("# " + printable(setting(key, value)))

    def note(self, text: str) -> None:
        self.lines += comment(text)

    def ask(self, text: str) -> None:
        self.note(DECIDE + text)

    def spell_out(self, table: Table, columns: dict[str, int], doubts: list[str]) -> None:
        """How a table was read. A line that would silence one of the doubts is only offered."""
        if table.settings.sheet is not None:
            self.set("sheet", table.sheet.title)
        if table.sheet.encoding not in (None, "utf-8"):
            self.set("encoding", table.sheet.encoding)
        said = " ".join(doubts)
        stated = {f"columns.{toml_key(name)}": table.reference(place) for name, place in columns.items()}
        for key, value in (stated | table.as_read).items():
            section, _, rest = key.partition(".")
            name = rest.partition(".")[0]
            in_doubt = (
                rf"columns = {{[^}}]*\b{name} = \"(?!\.\.\.)"
                if section == "columns"
                else rf"{section}\.?{name}\b"
            )
            if key != "decimal" or len(table.marks_in_file) == 1:
                (self.offer if re.search(in_doubt, said) else self.set)(key, value)
        spoken_for = {*table.used, *columns.values()}
        if unused := [
            header for place, header in enumerate(table.header) if header and place not in spoken_for
        ]:
            self.note(f"Not used: {', '.join(unused)}")
        for doubt in doubts:
            self.ask(doubt.removeprefix(table.name).lstrip(":, "))


def columns_read(table: Table) -> dict[str, int]:
    """By name. Those that the reader added for the titles of blocks are left out."""
    added = table.cells.width if table.block is None else table.block
    return {
        name: places[0]
        for name, places in sorted(table.places.items(), key=lambda item: item[1])
        if len(places) == 1
        and places[0] < added
        and table.header[places[0]]
        and not table.used.get(places[0], "not used").startswith("not used")
    }
