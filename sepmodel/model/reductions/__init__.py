"""Transforms that shrink or condition a problem, each with its way back."""
