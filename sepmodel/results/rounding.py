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
"""What the warning adds to a headline."""
MOST_WORK = 1e9
"""Witnesses times the order cubed, for those that are tried besides the verdict's own."""


def rounding_warnings(state: State, over: StateSet, witness: Array) -> tuple[str, ...]:
    """Warn unless some witness survives half a unit in each nonzero entry of the array.

    ``witness`` is the one that gave the verdict, in the order of ``state.matrix``.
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
    """The search stops at its first witness, and one of the set's cheap tests may survive more."""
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
