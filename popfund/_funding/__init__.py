"""Funding answers: the verbs that take a plan."""
