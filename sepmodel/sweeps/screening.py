"""Check many small arrays at once. Only those pass in which ``State`` would find no flaw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sepmodel.inputs.cleaning import clean_flawless
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.sweeps.pending import Reader, attempt


class Screened(NamedTuple):
    """What a sweep needs to know of a state, without the cost of a ``State`` for each."""

    grouped: Array
    least_eigenvalue: float
    dims: tuple[int, ...]
    like: State
    """The state itself, or one with the same parties, uncertainty and adjustments."""

    @classmethod
    def of(cls, state: State) -> "Screened":
        return cls(state.grouped, state.least_eigenvalue, state.dims, state)


def screen(arrays: Sequence[Array], reader: Reader, is_stated: bool) -> dict[int, Screened]:
    """Check arrays of one shape together, and return the flawless ones by their place.

    If the uncertainty ``is_stated``, their digits do not matter.
    """
    stack = np.array(arrays, dtype=complex, order="C")
    stack = stack[..., 0] if stack.shape[2:] == (1,) else stack
    if stack.ndim == 3 and stack.shape[1] != stack.shape[2]:
        return {}
    flat = stack.reshape(len(stack), -1)
    is_sane = (np.abs(flat) < 2).all(axis=1) & (np.abs(flat) > 1e-3).any(axis=1)
    is_complex = flat.imag.any(axis=1)
    passed: dict[int, Screened] = {}
    # As in State, an array without an imaginary part gets real arithmetic.
    for values, is_chosen in ((stack, is_complex), (stack.real, ~is_complex)):
        if not len(places := np.flatnonzero(is_sane & is_chosen)):
            continue
        matrices, least, is_flawless = clean_flawless(values[places], is_stated)
        places, matrices, least = places[is_flawless], matrices[is_flawless], least[is_flawless]
        if len(places) and (like := _example_state(arrays[places[0]], reader, matrices[0])):
            order, dims = len(like.matrix), like.dims
            entries = like.in_party_order(np.arange(order**2).reshape(order, order))
            grouped = matrices.reshape(len(matrices), -1)[:, entries]
            for place, matrix, value in zip(places.tolist(), grouped, least.tolist(), strict=True):
                passed[place] = Screened(matrix, value, dims, like)
    return passed


def _example_state(array: Array, reader: Reader, matrix: Array) -> State | None:
    """Read one array the ordinary way, as the ``State`` whose parties its whole stack shares.

    Returns ``None`` if that does not give ``matrix``, as after tracing out, or if the uncertainty
    had to be estimated.
    """
    state = attempt(reader, array)
    if not isinstance(state, State) or state.shape != matrix.shape:
        return None
    is_same = np.abs(state.matrix - matrix).max() < 1e-15
    return state if is_same and state.uncertainty_source != "estimated" else None
