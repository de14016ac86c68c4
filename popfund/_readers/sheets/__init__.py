"""Step 1: bytes or a data frame become a sheet of cells."""
