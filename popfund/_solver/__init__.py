"""The JAX and diffrax engine. It knows arrays, not files or plan keys."""
