"""Compiled JAX programs: how they are made, shared and stored. It knows nothing of pensions."""
