"""Numerics on arrays. Each solver yields its iterates and leaves the stopping to its caller."""
