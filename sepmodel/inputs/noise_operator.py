"""A noise that the user gives, checked against the state that it is added to."""

import math

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.convert import Numbers
from sepmodel.inputs.measured_data import MeasuredData
from sepmodel.inputs.operator import Operator, OperatorLike, rounding_share
from sepmodel.inputs.parties import merges
from sepmodel.inputs.party_matrix import numbers_from
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, norm
from sepmodel.support.wording import times


def noise_operator(source: OperatorLike, state: State | MeasuredData) -> Array:
    """Read and check the noise N, and return it unscaled, in the state's party order.

    A ket stands for its projector. ``source`` may be a path. Its subsystems are in the order of the
    state's.
    """
    order = math.prod(state.subsystems)
    try:
        numbers = _numbers(source, state.subsystems)
        array = numbers.array
        if len(array) != order:
            raise StateError(f"it has order {len(array)}, but the state {order}; match the two")
        subsystems = numbers.subsystems or state.subsystems
        if not (merges(subsystems, state.subsystems) or merges(state.subsystems, subsystems)):
            raise StateError(
                f"it is {times(subsystems)}, but the state {times(state.subsystems)}; match the two"
            )
        square = np.outer(array, array.conj()) if array.ndim == 1 else array
        matrix = Operator(square, state.subsystems).matrix
        _check_positive(matrix)
    except StateError as error:
        raise StateError(f"the noise: {error}") from error
    state.grouping.refuse_other_order_of("the noise", matrix)
    return state.grouping.in_party_order(matrix)


def _numbers(source: OperatorLike, dims: tuple[int, ...]) -> Numbers:
    """Read a noise's entries, and any subsystems that it states, from an object or a path."""
    if isinstance(source, State | Operator):
        grouping = source.grouping
        return Numbers(source.matrix, None if grouping.is_guessed else grouping.subsystems)
    # A noise has nowhere to report a doubt, so a real part without its partner is refused.
    with numbers_from(source, "operator", dims, is_strict=True) as numbers:
        return numbers


def _check_positive(matrix: Array) -> None:
    """Refuse a matrix that is zero, or has a negative eigenvalue beyond its rounding."""
    largest = float(np.abs(matrix).max())
    if not largest:
        raise StateError("every entry is zero; give a state, such as the identity")
    least = float(np.linalg.eigvalsh(matrix / largest)[0])
    if least < -rounding_share(matrix) * norm(matrix / largest):
        raise StateError(
            f"it has the negative eigenvalue {least * largest:.3g}; "
            "give a positive semidefinite matrix"
        )
