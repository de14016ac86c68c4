"""The records that the verbs return, and how each one shows itself."""
