"""Verdicts on measured data: counts, and expectation values with error bars."""
