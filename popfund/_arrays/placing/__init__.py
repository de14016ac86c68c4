"""Which lives stand for each row of a member file."""
