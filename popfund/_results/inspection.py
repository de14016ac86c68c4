"""The result of `check`."""

from typing import Any

from popfund._display.listing import Listing, table
from popfund._display.styles import AMOUNT, TEXT, WHOLE, Style, label
from popfund._results.result import PlanResult
from popfund._results.statement import group_label, membership_listing, status_label

RATE = Style(".3%", "0.000%")


def _encoding(name: str | None) -> str:
    return "" if name in (None, "utf-8") else f", read as {name}"


class Inspection(PlanResult):
    files: list[dict[str, Any]]  # file, rows, encoding, remarks, and its columns with what each was taken as
    membership: dict[str, dict[str, float | None]]  # by status
    groups: dict[str, dict[str, dict[str, float | None]]]  # the same for each group
    left_out: dict[str, float]  # how many, by the word in the status column
    decrements: list[dict[str, Any]]  # group, sex, age, service, and each decrement's yearly rate

    def _columns(self) -> dict[str, Any]:
        rows = [(file["file"], *column.values()) for file in self.files for column in file["columns"]]
        return {
            name: [row[place] for row in rows] for place, name in enumerate(("file", "header", "taken_as"))
        }

    def _rates(self, sample: dict[str, Any]) -> Listing:
        whose = ", ".join(filter(None, (sample["group"], sample["sex"])))
        headers = {"Age": WHOLE, "Service": WHOLE} | {label(name): RATE for name in sample["rates"]}
        rows = zip(sample["age"], sample["service"], *sample["rates"].values(), strict=True)
        return table(f"Yearly rates{whose and ': '}{whose}", headers, rows, topic="rates")

    def _listings(self) -> list[Listing]:
        listings = [
            table(
                f"{file['file']}: {file['rows']:,} rows" + _encoding(file["encoding"]),
                {"Column": TEXT, "Taken as": TEXT},
                [tuple(column.values()) for column in file["columns"]],
                [f"{remark}." for remark in file["remarks"]],
                topic="files",
            )
            for file in self.files
        ]
        statuses = {status_label(status): row for status, row in self.membership.items()}
        listings.append(membership_listing("Members as read", "Status", statuses))
        if len(self.groups) > 1:
            rows = {
                f"{group_label(group)}: {status_label(status).lower().replace('drop', 'DROP')}": row
                for group, by_status in self.groups.items()
                for status, row in by_status.items()
            }
            listings.append(membership_listing("Members by group", "Group and status", rows))
        if self.left_out:
            listings.append(
                table("Left out", {"Status": TEXT, "Number": AMOUNT}, self.left_out.items(), topic="members")
            )
        return [*listings, *map(self._rates, self.decrements)]
