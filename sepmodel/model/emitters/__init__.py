"""Write cone data into PICOS, CVXPY, MOSEK and SDPA. Each library is imported on first use."""
