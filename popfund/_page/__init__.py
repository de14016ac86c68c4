"""A live page for what-if questions about one plan."""
