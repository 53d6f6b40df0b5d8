"""General solvers from other libraries, reached through PICOS or CVXPY."""
