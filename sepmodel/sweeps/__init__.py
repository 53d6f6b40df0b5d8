"""Sweeps, which ask one question of many states: in parallel, saved row by row, and resumable."""
