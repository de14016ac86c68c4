"""Relative values of retirement options."""
