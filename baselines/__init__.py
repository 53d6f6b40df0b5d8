"""Benchmarks against general solvers, and the paper's experiments."""
