"""Helpers that know no physics: range checks, limits, atomic files and tables."""
