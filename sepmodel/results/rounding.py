"""Whether rounding could explain the verdict "entangled" on an array that was taken as exact."""

from collections.abc import Iterator

import numpy as np

from sepmodel.inputs.decimal_grid import DecimalGrid
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.state_set import StateSet
from sepmodel.support.wording import counted

UNLESS_ROUNDED = ", unless rounded"
"""The words that follow a headline if rounding could explain its verdict."""
MOST_WORK = 1e9
"""The limit on the cheap tests that are tried for more witnesses: their number times order³."""


def rounding_warnings(state: State, over: StateSet, witness: Array) -> tuple[str, ...]:
    """Return a warning if rounding of the array could explain the verdict, and otherwise none.

    There is none if the array lies on no decimal grid, or if some witness survives an error of half
    a unit in the last place of each nonzero entry. ``witness`` is the one that gave the verdict, in
    the order of ``state.matrix``.
    """
    if (grid := state.grid) is None:
        return ()
    for candidate in _witnesses(state, grid, over, witness):
        if np.vdot(candidate, state.matrix + grid.worst_error(candidate)).real < 0:
            return ()
    return (
        "rounding could explain this verdict: the entries have "
        f"{counted(grid.decimals, 'decimal')}, and no witness "
        "found survives half a unit in the last place of those that are not zero; give more "
        "digits, or if they are exact, state the uncertainty 0 (--uncertainty 0)",
    )


def _witnesses(state: State, grid: DecimalGrid, over: StateSet, first: Array) -> Iterator[Array]:
    """Yield the verdict's own witness, ``first``, and then those of the set's cheap tests.

    The search stops at its first witness, and one of these others may survive more.
    """
    yield first
    plain = LocalMap.identity(state.dims)
    for criterion in over.criteria()[: int(MOST_WORK / len(first) ** 3)]:
        matrix = state.matrix
        # The second turn is for the rounding that is worst for the first turn's witness.
        for _ in range(2):
            if (found := criterion.witness(state.in_party_order(matrix), plain)) is None:
                break
            yield (witness := state.in_given_order(found.matrix))
            matrix = state.matrix + grid.worst_error(witness)
