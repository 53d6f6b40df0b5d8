"""From tables, JSON and the Kwiat group's files to counts or expectation values."""
