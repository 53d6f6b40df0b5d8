"""Bounds over a set itself: cones from outside, and sums of product states from inside."""
