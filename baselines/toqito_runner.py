"""Time toqito on the matrices in a JSON list on standard input. It runs in toqito's environment."""

import json
import sys
from time import perf_counter

import numpy as np
from toqito.state_props import has_symmetric_extension

if __name__ == "__main__":
    has_symmetric_extension(np.eye(4) / 4, level=3, ppt=False)
    timings = []
    for matrix in json.load(sys.stdin):
        started = perf_counter()
        extendible = has_symmetric_extension(np.array(matrix), level=2)
        timings.append({"seconds": perf_counter() - started, "entangled": not extendible})
    print(json.dumps(timings))
