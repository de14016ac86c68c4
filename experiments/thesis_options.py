"""Folan (2005): the printed tables, the same figures from repeating its slips, and the right ones.

The thesis weights each payment by the chance of surviving that one year, not every year up to it.
Its code also takes improvement rates from the retiree's age for both lives, and leaves the retiree
unimproved in the joint term. Those slips live in this file alone.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

import popfund

FORMS = ((0, 0), (0.5, 0), (0.75, 0), (1, 0), (0, 10), (0, 5))  # survivor's share, years certain


class Case(NamedTuple):
    age: int
    wife: int
    rate: float
    start: date
    ten_years_certain: float
    printed: tuple[float, ...]

    @property
    def monthly(self) -> tuple[float, ...]:
        return 1000, 925, 870, 825, self.ten_years_certain, 975


CASES = (
    Case(
        65,
        58,
        0.0473,
        date(2005, 1, 1),
        990,
        (218289.27, 214154.52, 207175.68, 201916.71, 220499.92, 214784.87),
    ),
    Case(62, 58, 0.0473, date(2005, 1, 1), 990, (224305.8, 217424.7, 209172.1, 202786.4, 225802.1, 220345.4)),
    Case(65, 70, 0.0473, date(2005, 1, 1), 990, (218289.3, 210228.6, 201637, 194913.8, 220499.9, 214784.9)),
    # The thesis does not print this case's rate. 5.41% is the one that gives its life annuity.
    Case(65, 58, 0.0541, date(2004, 6, 1), 980, (199393.1, 194387.6, 187508, 182246, 199221.1, 196150.5)),
)


def with_slips(case: Case) -> list[float]:
    male, female, male_scale, female_scale = (
        np.pad(popfund.tables(table).values["rate"], (1, 30)) for table in (835, 834, 924, 923)
    )
    since = case.start.year - 1994

    def annuity(
        deaths: np.ndarray, scale: np.ndarray, age: int, certain: int = 0, joint: bool = False
    ) -> float:
        year = np.arange(120 - (case.age if joint and case.age > age else age) - certain)
        participant_age = case.age + year
        improved = (1 - scale[participant_age]) ** (since + certain + year)
        surviving = 1 - deaths[age + year + certain] * improved
        return float(
            ((1 - male[participant_age] * joint) * surviving) @ (1 + case.rate) ** -(year + certain + 0.0)
        )

    widow = annuity(female, female_scale, case.wife) - annuity(female, male_scale, case.wife, joint=True)
    values = []
    for monthly, (survivor, certain) in zip(case.monthly, FORMS, strict=True):
        sure = np.sum((1 + case.rate) ** -np.arange(float(certain)))
        values.append(12 * monthly * (sure + annuity(male, male_scale, case.age, certain) + survivor * widow))
    return values


def right(case: Case) -> list[dict]:
    changes = {
        "participant.age": case.age,
        "beneficiary.age": case.wife,
        "basis.discount_rate": case.rate,
        "commencement_date": case.start,
        "forms.4.monthly": case.ten_years_certain,
    }
    return popfund.options(popfund.example("retiree"), changes=changes).forms


if __name__ == "__main__":
    for case in CASES:
        print(f"\nA man of {case.age} and a woman of {case.wife}, at {case.rate:.2%} from {case.start}")
        print(f"{'':<18}{'printed':>22}{'with the slips':>22}{'right':>22}")
        forms = right(case)
        columns = case.printed, with_slips(case), [form["present_value"] for form in forms]
        for place, form in enumerate(forms):
            print(
                f"{form['name']:<18}" + "".join(f"{c[place]:>13,.2f}{c[place] / c[1]:>9.2%}" for c in columns)
            )
