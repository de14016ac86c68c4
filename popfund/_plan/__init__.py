"""The plan: its schema, its keys and the data it names."""
