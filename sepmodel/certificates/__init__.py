"""Proofs as data, the file that holds them, and their rigorous check."""
