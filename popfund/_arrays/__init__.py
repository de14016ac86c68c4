"""A plan as the arrays that the solver takes."""
