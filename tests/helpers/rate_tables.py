"""Rates as a plan would state them, looked up by age."""

import numpy as np

from popfund._rates.grid import Evaluator
from popfund._rates.schema import Rates
from popfund._readers.document import plain_values, validated
from popfund._readers.files import Files


def rates(stated, ages, sex=0, role="mortality", years=None):
    section = validated(Rates, plain_values(stated, ""), "")
    return Evaluator(Files(), role, sex, years).grid(section, np.array(ages)).rate.squeeze()
