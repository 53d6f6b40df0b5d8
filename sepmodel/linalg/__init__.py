"""Hermitian and block-diagonal linear algebra on plain arrays."""
