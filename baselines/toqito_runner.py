"""Time toqito on a job in JSON on standard input. It runs in toqito's own environment."""

import json
import sys
from time import perf_counter

import numpy as np
from toqito.matrix_props import sk_operator_norm
from toqito.state_props import has_symmetric_extension

CALLS = {
    "detect": lambda matrix, dims: not has_symmetric_extension(matrix, level=2),
    "maximize": lambda matrix, dims: [
        float(np.real(bound)) for bound in sk_operator_norm(matrix, 1, dims)
    ],
}

if __name__ == "__main__":
    has_symmetric_extension(np.eye(4) / 4, level=3, ppt=False)
    job, timings = json.load(sys.stdin), []
    matrix = np.real_if_close(np.array(job["real"]) + 1j * np.array(job["imag"]))
    for _ in range(job["repeats"]):
        started = perf_counter()
        answer = CALLS[job["call"]](matrix, job["dims"])
        timings.append(perf_counter() - started)
    print(json.dumps({"seconds": float(np.median(timings)), "answer": answer}))
