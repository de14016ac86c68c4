"""Step 3, for members: a table becomes arrays of members."""
