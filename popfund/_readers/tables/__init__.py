"""Step 2: a sheet becomes a table, with a header, named columns and rows of data."""
