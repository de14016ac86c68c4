"""Step 3, for rates: a table becomes rates by age, service or year."""
