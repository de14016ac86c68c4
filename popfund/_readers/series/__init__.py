"""Step 3, for the rest: histories, returns, rates of interest and scenarios."""
