"""What the simulation of a fund takes from a funding policy."""

from typing import NamedTuple

from popfund._algebra import Array


class Rules(NamedTuple):
    """A funding policy's constants."""

    assets: Array
    averaging: Array
    weight: Array  # the share of deferred losses that stays deferred; 1 for arithmetic smoothing
    recognised: Array  # the share of recent losses recognised each year; 0 for exponential smoothing
    corridor: Array
    amortization: Array


class Year(NamedTuple):
    """What a funding policy knows in advance about each year, discounted to the valuation date."""

    target: Array
    outgo: Array
    scheduled: Array  # normal cost, and payments on the layers that exist today
    scheduled_balance: Array
    deferred: Array  # losses from before today that are still deferred
    per_layer: Array  # the size of a new layer for each unit owed; 0 when there are no layers
    payment_growth: Array
    absorbed: Array  # the share of the whole deficit that is paid in the year
    floor: Array
    discounting: Array
