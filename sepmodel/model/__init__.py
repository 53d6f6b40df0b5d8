"""Sets, cones, objectives and reductions, and the program that they make."""
