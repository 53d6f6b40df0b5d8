"""The sets that a question can be about."""
