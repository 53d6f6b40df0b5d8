"""Read counts or expectation values from tables, JSON and the Kwiat group's files."""
