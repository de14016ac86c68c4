"""Limits in money on the mesh, where cohorts share careers.

A limit that grows by g a year binds alike for two members of a career whose pay today, discounted at g
to the same age, is the same. So each career is solved at a few such levels, and members are divided
between them. That is accurate for totals only: errors beside a kink cancel between members.
"""

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.lives import BY_PAY, Part, Weights
from popfund._arrays.mesh import even_weights
from popfund._arrays.placing.proportion import limit_growth
from popfund._arrays.placing.spread import PAY_NODES
from popfund._axes import ByLife
from popfund._solver.careers.table import ServiceTable

GOLDEN = (5**0.5 - 1) / 2


class PayLevels:
    """Which levels a life draws on follows from the `stated` table, since the other may carry derivatives."""

    def __init__(self, part: Part, weights: Weights, table: ServiceTable, stated: ServiceTable) -> None:
        assert part.pay_nodes is not None
        self.weights = weights
        self.nodes = part.pay_nodes
        self.step = self.nodes[1] - self.nodes[0]
        careers = part.batch.entry_age
        # Each career's levels are shifted by its own amount, so that a kink does not fall alike in them all.
        self.shift = np.arange(careers.size).reshape(careers.shape) * GOLDEN % 1
        self.first = np.floor(self._lowest_level(stated)).astype(int) - PAY_NODES // 2 + 1
        self.shares = even_weights(self._lowest_level(table) - self.first, PAY_NODES)
        held = np.any([allocation.weights[BY_PAY] != 0 for allocation in part.allocations], axis=0)
        used = (self.first[..., None] + np.arange(len(self.nodes)))[held]
        self.levels = np.arange(used.min(), used.max() + PAY_NODES)

    def _lowest_level(self, table: ServiceTable) -> ByLife:
        """For the first node of pay: the log of pay on joining in the money of year 0, in steps."""
        basis = table.outlook.basis
        yearly_growth = limit_growth(basis.plan, basis.of.group, basis.benefit)[0]
        growth = xp.log1p(yearly_growth) * table.batch.today[:, None]
        log_pay = self.nodes[0] + growth - xp.log(table.today(table.stated_pay))
        return log_pay / self.step - self.shift[..., None]

    def pay(self, level: Array) -> Array:
        """[phase, career]"""
        return xp.exp((level + self.shift) * self.step)

    def weights_at(self, level: Array) -> Weights:
        first_places = len(self.nodes) * np.arange(self.first.size).reshape(self.first.shape)
        pay = []
        for offset, share in enumerate(self.shares):
            node = level - self.first - offset
            inside = (node >= 0) & (node < len(self.nodes))
            pay.append(xp.take(self.weights[BY_PAY], first_places + node * inside) * share * inside)
        # The other amounts do not depend on the level, and are counted at the first.
        once = level == self.levels[0]
        others = {name: values * once for name, values in self.weights.items() if name != BY_PAY}
        return others | {"pay": xp.total(pay)}
