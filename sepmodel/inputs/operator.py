"""A Hermitian operator that knows its parties. Unlike a state, it is taken as it is."""

from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.cleaning import check_hermitian
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike, dimensions, reconcile_dims
from sepmodel.inputs.party_matrix import PartyMatrix, numbers_from
from sepmodel.inputs.state import State
from sepmodel.inputs.uncertainty import rounding_error
from sepmodel.linalg.hermitian import Array, frozen, hermitian_part, norm, rounding_level
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.wording import times

OperatorLike = Any
"""An Operator or State, a matrix, a sum of Pauli strings, a QuTiP or Qiskit object, or a path."""

_SINGLE_PRECISION = 1e-5
_COARSEST_ROUNDING = 0.01


class Operator(PartyMatrix):
    """An observable or a noise: a Hermitian matrix that knows its parties, and is not scaled.

    Args:
        source: As for ``State``, or Qiskit's ``Operator``, ``SparsePauliOp`` or ``Pauli``. A
            dictionary such as ``{"XXI": 1, "IZZ": -0.5}`` is a sum of Pauli strings.
        dims, cut, parties, memory_limit: As for ``State``.

    Attributes:
        matrix, grouped, dims, adjustments: As for ``State``.

    Raises:
        StateError: If it is not Hermitian up to rounding, or does not fit ``dims``.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> sm.Operator(np.diag([1, -1, -1, 1, 0, 0]), dims=(3, 2))
        <Operator 3×2>
    """

    def __init__(
        self,
        source: OperatorLike,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        parties: PartiesLike = None,
        memory_limit: MemoryLimit = None,
    ) -> None:
        dims = None if dims is None else dimensions(dims)
        if isinstance(source, State | Operator):
            matrix, notes = source.matrix, source.adjustments
            grouping, remarks = reconcile_dims(len(matrix), dims, source.grouping)
        else:
            with numbers_from(source, "operator", dims, memory_limit) as numbers:
                matrix, repairs = _hermitian(numbers.array)
                grouping, remarks = reconcile_dims(len(matrix), dims, numbers.stated_parties())
            notes = repairs + numbers.notes
        self.matrix, self.grouping = frozen(matrix), grouping.regrouped(cut, parties)
        self.grouped = frozen(self.grouping.in_party_order(matrix))
        self.adjustments: tuple[str, ...] = tuple(dict.fromkeys(notes + remarks))

    def __repr__(self) -> str:
        return f"<Operator {times(self.dims)}>"


def rounding_share(matrix: Array) -> float:
    """The share of a nonzero matrix's norm that single precision or printing may have changed."""
    largest = float(np.abs(matrix).max())
    with_defect, alone = (
        2 * rounding_error(matrix, largest, defect) / norm(matrix / largest) for defect in (1, 0)
    )
    # In a few short numbers, a defect is a slip in typing rather than rounding.
    printed = with_defect if with_defect <= _COARSEST_ROUNDING else min(alone, _COARSEST_ROUNDING)
    return max(_SINGLE_PRECISION, printed)


def _hermitian(given: Array) -> tuple[Array, tuple[str, ...]]:
    """Return a matrix's Hermitian part, and a note if more than arithmetic's error was dropped.

    Raises ``StateError`` for a vector, or if rounding cannot explain the non-Hermitian part.
    """
    if given.ndim == 1:
        raise StateError(f"a vector of {len(given)} numbers is no operator; give a square matrix")
    if np.array_equal(given, given.conj().T):
        return given, ()
    largest = float(np.abs(given).max())
    matrix = 2 * hermitian_part(given / 2)
    asymmetry = check_hermitian(given, largest, rounding_share(given))
    if asymmetry <= rounding_level(len(given)):
        return matrix, ()
    return matrix, (f"dropped a non-Hermitian part of norm {asymmetry * largest:.2g}",)
