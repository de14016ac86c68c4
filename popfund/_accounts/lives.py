"""Two years' members side by side, matched by id."""

from functools import cached_property
from typing import TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from popfund._arrays.placing.placement import in_drop
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.members import by_row, id_texts
from popfund._plan.plan import Contents
from popfund._readers.cells.text import as_known
from popfund._readers.members.records import STATUSES, Members
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import EXITS, Wanted

Amounts: TypeAlias = NDArray[np.float64]  # one for each member
Rows: TypeAlias = NDArray[np.bool_]  # marks some of the members

EXPECTED = (
    "coming_payments",
    "next_pension",
    "commuted",
    "drop_leaving_time",
    "drop_account",
    *(f"{part}/{cause}" for part in ("exits", "awarded", "in_cash") for cause in EXITS),
)
FOLLOWED = (*STATUSES, "drop")  # the statuses whose members have ids
IN_PAYMENT = ("drop", "pensioners", "disabled", "survivors")
NOBODY = "none"  # the status of someone who is in only one year's files
# The statuses a year later that show each exit from service. One who vanishes is taken to have left.
AFTER_EXIT = {
    "retirement": ("pensioners", "drop"),
    "withdrawal": ("deferreds", "paid_out", "leave_out", NOBODY),
    "disability": ("disabled",),
    "death": ("survivors", "died"),
}
NEW_SERVICE = 1.05  # years, within which someone who was not here last year has joined since


class Lives:
    """A row for each member of either year. This year's columns start with `now_`."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame

    def __len__(self) -> int:
        return len(self.frame)

    def amounts(self, name: str) -> Amounts:
        """Zero for those who have none."""
        if name not in self.frame.columns:
            return np.zeros(len(self))
        return self.frame[name].fill_null(0.0).to_numpy()

    def were(self, *statuses: str) -> Rows:
        return self.frame["status"].is_in(statuses).to_numpy()

    def are(self, *statuses: str) -> Rows:
        return self.frame["now_status"].is_in(statuses).to_numpy()

    def left_by(self, cause: str) -> Rows:
        return self.were("actives") & self.are(*AFTER_EXIT[cause])

    @cached_property
    def stayed(self) -> Rows:
        """Kept their status, or went on with the same pension after leaving a DROP on time."""
        same = (self.frame["status"] == self.frame["now_status"]).to_numpy()
        return (same | self._retired_from_drop) & ~self.off_time

    @property
    def in_drop(self) -> Rows:
        return self.amounts("in_drop") > 0

    @property
    def now_in_drop(self) -> Rows:
        return self.amounts("now_in_drop") > 0

    @property
    def _retired_from_drop(self) -> Rows:
        return self.in_drop & self.are("pensioners", "drop")

    @cached_property
    def off_time(self) -> Rows:
        """Participants who live, and whose staying or leaving does not follow from a stated time left."""
        left = self.amounts("drop_years")
        on_time = np.where(self.now_in_drop, left >= 1, (left >= 0) & (left < 1))
        return self._retired_from_drop & ~on_time

    @cached_property
    def new(self) -> Rows:
        return self.were(NOBODY)

    @cached_property
    def joined(self) -> Rows:
        return self.new & self.are("actives") & (self.amounts("now_service") <= NEW_SERVICE)


def has_ids(plan: Contents) -> bool:
    """Whether every row is one member, with an id."""
    files = [members for status, members in plan.members.items() if status in FOLLOWED]
    return bool(files) and all(map(_one_by_one, files)) and plan.shape is None


def _one_by_one(members: Members) -> bool:
    single = members.count is None or (members.count == 1).all()
    return members.ids is not None and members.age_high is None and single


def valued(
    calculation: Calculation, method: str, *, coming_year: bool = False
) -> tuple[Timeline, pl.DataFrame]:
    """The totals, and a row for each member."""
    plan = calculation.plan
    solved = list(calculation.each_part(Wanted((method,), coming_year=coming_year, by_life=True)))
    renamed = {f"liability/{method}": "liability", f"coming_cost/{method}": "cost"}
    frames = []
    for status, values in by_row(calculation, solved, ["pv_benefits", *renamed, *EXPECTED]).items():
        if status in FOLLOWED:
            columns = {"liability": values["pv_benefits"]}  # for those who have left service
            columns |= {renamed.get(name, name): amounts for name, amounts in values.items()}
            frames.append(_records(plan.members[status], status).with_columns(**columns))
    frame = pl.concat(frames, how="diagonal").fill_nan(None)
    if len(twice := frame["id"].filter(frame["id"].is_duplicated())):
        raise InputError(f"{plan.label}: id {twice[0]!r} is in more than one file; matching needs each once")
    return calculation.checked(calculation.totals(solved)), frame


def _records(members: Members, status: str) -> pl.DataFrame:
    blank = np.full(len(members), np.nan)
    stated = {
        "age": members.age,
        "service": members.service,
        "pension": members.amounts.get("pension"),
        "in_drop": np.broadcast_to(in_drop(members, status), len(members)),
        "drop_years": np.nan_to_num(members.details.get("drop_years", blank), nan=-1.0),
    }
    columns = {name: blank if values is None else values.astype(float) for name, values in stated.items()}
    return pl.DataFrame(
        {"id": id_texts(members.ids), "status": status, "place": np.arange(len(members)), **columns}
    )


def matched(before: pl.DataFrame, after: pl.DataFrame, this: Contents) -> pl.DataFrame:
    """Rows that this year's plan leaves out still say what became of a member."""
    after = after.with_columns(id=as_known(after["id"], before["id"]))
    rows = [after]
    for left_out in this.left_out:
        if left_out.ids is not None:
            gone = pl.DataFrame(
                {"id": as_known(id_texts(left_out.ids), before["id"]), "status": left_out.meaning}
            )
            rows.append(gone.join(after, "id", "anti").join(before, "id", "semi"))
    now = pl.concat(rows, how="diagonal").unique("id", keep="first", maintain_order=True)
    now = now.select("id", pl.exclude("id").name.prefix("now_"))
    both = before.join(now, "id", "full", coalesce=True, maintain_order="left_right")
    return both.with_columns(pl.col("status", "now_status").fill_null(NOBODY))
