"""The axes of the engine's arrays, by name. The glossary in docs/architecture.md has the other nouns.

A *career* is an age of entry and a *cohort* is an age today. A *life* is a career in a cohort. Lives
whose birthdays fall at the same time of year have the same *phase*. Each *year* runs between the
valuation's anniversaries, in *steps* that end wherever a rate or rule changes, and a step has *points*.

An axis marked # may have length 1, where the array does not vary along it.
"""

from typing import TypeAlias

from jaxtyping import Shaped
from numpy import ndarray

from popfund._algebra import Array

TOLERANCE = 1e-9  # ages closer than this are the same age
NEVER = 1000.0  # an age or service that nobody reaches

# Ages, service and the steps between them carry no derivatives, and so are always NumPy's.
PhaseGrid: TypeAlias = Shaped[ndarray, "phase"]
CareerGrid: TypeAlias = Shaped[ndarray, "#phase #career"]
CohortGrid: TypeAlias = Shaped[ndarray, "#phase #cohort"]
LifeGrid: TypeAlias = Shaped[ndarray, "#phase #career #cohort"]
StepGrid: TypeAlias = Shaped[ndarray, "_phase _career_or_cohort _step _point _year"]

# Rates and amounts are NumPy's or JAX's.
ByAge: TypeAlias = Shaped[Array, "age"]
ByTime: TypeAlias = Shaped[Array, "_time"]
ByCohort: TypeAlias = Shaped[Array, "#phase #cohort"]
ByLife: TypeAlias = Shaped[Array, "#phase #career #cohort"]
Along: TypeAlias = Shaped[Array, "_phase _career_or_cohort _step _point _year"]
AlongCareers: TypeAlias = Shaped[Array, "#phase #career #step #point #year"]
AlongCohorts: TypeAlias = Shaped[Array, "#phase #cohort #cohort_step #point _year_of_life"]
ByYear: TypeAlias = Shaped[Array, "_phase _career_or_cohort _year"]
CareersByYear: TypeAlias = Shaped[Array, "#phase #career year"]
CohortsByYear: TypeAlias = Shaped[Array, "#phase #cohort _year_of_life"]
LivesByYear: TypeAlias = Shaped[Array, "#phase #year #career #cohort"]
# A career's flow, moved onto the points of its cohorts' steps.
CareerFlow: TypeAlias = Shaped[Array, "phase career cohort_point year"]
