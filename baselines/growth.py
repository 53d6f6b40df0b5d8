"""How the cost grows with dimension, level and parties:  python -m baselines.growth"""

from functools import partial

import sepmodel as sm
from baselines import timing
from baselines.tables import print_head, print_row
from sepmodel import states

ITERATIONS = 50
SERIES = [
    *(((d, d), sm.PST(2)) for d in (3, 4, 6, 8, 10)),
    *(((3, 3), sm.PST(level)) for level in (4, 8, 16)),
    *(((3, 3), sm.DPS(level)) for level in (2, 4, 6)),
    *(((2,) * parties, sm.Mixture(sm.PST(1))) for parties in (3, 4, 5, 6, 7)),
]


def main() -> None:
    timing.warm_up()
    print_head("dims | cone | blocks | largest | unknowns | build s | ms an iteration")
    for dims, cone in SERIES:
        problem = sm.Problem(states.random_state(dims, 2), cone)
        solve = partial(problem.solve, "admm", max_iterations=ITERATIONS, tol=1e-14)
        (seconds, result), size = timing.timed(solve), problem.size
        each = 1e3 * (seconds - result.build_seconds) / result.iterations
        shape = len(size.blocks), max(size.blocks), f"{size.unknowns:,}"
        print_row("×".join(map(str, dims)), cone, *shape, result.build_seconds, each)


if __name__ == "__main__":
    main()
