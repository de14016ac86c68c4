"""`init`: a first plan file, written from a user's own files."""
