"""The states whose fidelity counts can bound, and the scores that do it without a matrix."""
