"""Rate tables, shared by plans and retirement options."""
