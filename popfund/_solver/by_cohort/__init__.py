"""The projection by cohort: all that simulated paths take from the engine. `records.py` is its face."""
