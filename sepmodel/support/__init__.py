"""Helpers that know no physics: range checks, limits, threads, files, figures and wording."""
