"""Khorasanee (2001): the standard contribution over the unit credit rate, from the solver and as printed."""

import math

import popfund

SURPLUSES = (-1, -0.5, 0, 1, 2, 5, math.inf)
# The paper's table, by force of interest.
PRINTED = {
    0.01: (1.29, 1.03, 1.00, 0.98, 0.98, 0.97, 0.97),
    0.02: (1.30, 1.05, 1.00, 0.97, 0.95, 0.94, 0.93),
    0.03: (1.31, 1.07, 1.00, 0.95, 0.93, 0.91, 0.88),
    0.04: (1.32, 1.08, 1.00, 0.94, 0.91, 0.88, 0.84),
    0.05: (1.32, 1.09, 1.00, 0.92, 0.89, 0.85, 0.80),
    0.06: (1.31, 1.10, 1.00, 0.91, 0.87, 0.82, 0.76),
}


def ratios() -> dict[float, list[float]]:
    vary = {"economy.force_of_interest": list(PRINTED), "entrants.surplus": SURPLUSES}
    by_force: dict[float, list[float]] = {force: [] for force in PRINTED}
    for row in popfund.sweep(popfund.example("stationary"), vary=vary).rows:
        by_force[row["economy.force_of_interest"]].append(
            row["standard_contribution"] / row["unit_credit_rate"]
        )
    return by_force


if __name__ == "__main__":
    print("popfund (the paper), by force of interest and surplus of entrants f")
    print(" " * 5 + "".join(f"{f'f = {surplus:g}':>15}" for surplus in SURPLUSES))
    for force, ours in ratios().items():
        print(
            f"{force:<5}" + "".join(f"{a:>8.4f} ({b:.2f})" for a, b in zip(ours, PRINTED[force], strict=True))
        )
