"""A state of two or more parties that has passed every check."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.cleaning import clean
from sepmodel.inputs.convert import MAX_ORDER, Numbers, numbers_of
from sepmodel.inputs.decimal_grid import DecimalGrid, decimal_grid
from sepmodel.inputs.parties import (
    CutLike,
    DimsLike,
    Parties,
    PartiesLike,
    dimensions,
    reconcile_dims,
)
from sepmodel.inputs.party_matrix import PartyMatrix, numbers_from
from sepmodel.linalg.hermitian import Array, frozen, hermitian_part
from sepmodel.linalg.tensor import Groups
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.options import number_between
from sepmodel.support.wording import times

StateLike = Any
"""A State, a matrix or a ket (array, list or sparse), a QuTiP or Qiskit object, or a path."""

UncertaintySource = Literal["stated", "estimated", "exact"]


class State(PartyMatrix):
    """A Hermitian matrix of trace 1 that knows its parties. Every call makes one of its input.

    ``np.asarray(state)`` is the matrix, and arithmetic on it gives a plain array.

    Args:
        source: A matrix or a ket, as an array, nested lists or a sparse matrix; a QuTiP or Qiskit
            object; or a path. It is copied, never changed.
        dims: The dimension of each subsystem, in the order of the Kronecker product.
        cut: The subsystems that form party a, against all the others.
        parties: Groups of subsystems, such as ``[(0, 1), 2, 3]``. By default each is a party.
        keep: Trace out all other subsystems. Those that are kept keep their numbers. A ket may
            then have up to 24 qubits, as its own matrix is never formed.
        uncertainty: The error of ``source`` in Frobenius norm, at trace 1. Estimated if not given.
        memory_limit: A file that would need more to read is refused. The default is 4 GB.

    Attributes:
        matrix, shape: The density matrix, in the order given, and its shape.
        grouped, bipartite: Two names for it with each party's subsystems side by side.
        dims, subsystems: The dimension of each party, and of each subsystem.
        dims_guessed: True if d×d was guessed from the order.
        parties, cut: Each party's positions in ``subsystems``, and for two parties those of a.
        labels: Your number for each subsystem.
        uncertainty: The error that "entangled" must survive.
        uncertainty_source: ``"stated"``, ``"estimated"`` or ``"exact"``.
        is_uncertainty_stated: True if you or the file gave it, even as 0.
        is_fitted: True if it was fitted to counts, so a verdict is not one on the experiment.
        least_eigenvalue: Negative ones are kept.
        adjustments: All that was done to the input, or noticed about it.

    Raises:
        StateError: If it is too far from Hermitian or positive, or does not fit ``dims``.
        FileError: If a file cannot be read.

    Example:
        >>> import sepmodel as sm
        >>> state = sm.State([1, 0, 0, 0, 0, 0, 0, 1], dims=(2, 2, 2), cut=(0, 2))
        >>> state.dims, state.adjustments[0]
        ((4, 2), 'read as a ket')
    """

    least_eigenvalue: float
    uncertainty: float
    uncertainty_source: UncertaintySource
    is_uncertainty_stated: bool = False
    is_fitted: bool = False
    grid: DecimalGrid | None = None
    """The decimal grid of an array that passes as exact, though nobody said that it is."""

    def __init__(
        self,
        source: StateLike,
        dims: DimsLike = None,
        *,
        cut: CutLike = None,
        parties: PartiesLike = None,
        keep: CutLike = None,
        uncertainty: float | None = None,
        memory_limit: MemoryLimit = None,
    ) -> None:
        if uncertainty is not None:
            uncertainty = number_between("uncertainty", uncertainty, 0)
        dims = None if dims is None else dimensions(dims)
        if isinstance(source, State):
            vars(self).update(vars(source))
            self.grouping, notes = reconcile_dims(len(self.matrix), dims, source.grouping)
        else:
            with numbers_from(source, "state", dims, memory_limit) as numbers:
                self._notes = numbers.notes
                if uncertainty is None and numbers.uncertainty:
                    uncertainty = numbers.uncertainty
                    self._notes += ("took the uncertainty from the error bars",)
                if keep is not None and numbers.array.ndim == 1:
                    self.grouping, notes = reconcile_dims(
                        len(numbers.array), dims, numbers.stated_parties()
                    )
                    self._take(numbers, uncertainty, _unfold(numbers.array, self.grouping, keep))
                else:
                    self._take(numbers, uncertainty)
                    self.grouping, notes = reconcile_dims(
                        len(self.matrix), dims, numbers.stated_parties()
                    )
        if uncertainty is not None:
            self.uncertainty, self.is_uncertainty_stated, self.grid = uncertainty, True, None
            self.uncertainty_source = "stated" if uncertainty else "exact"
        self._notes += tuple(note for note in notes if note not in self._notes)
        if keep is not None:
            self._trace_down_to(self.grouping.keeping(keep))
        self._group(self.grouping.regrouped(cut, parties))

    @property
    def adjustments(self) -> tuple[str, ...]:
        """Notes on all that was done to the input, or noticed about it."""
        return self._repairs + self._notes

    @property
    def subsystems(self) -> tuple[int, ...]:
        """The dimension of each subsystem."""
        return self.grouping.subsystems

    @property
    def parties(self) -> Groups:
        """Each party's positions in ``subsystems``."""
        return self.grouping.groups

    @property
    def labels(self) -> tuple[int, ...]:
        """The user's number for each subsystem."""
        return self.grouping.labels

    @property
    def dims_guessed(self) -> bool:
        return self.grouping.is_guessed

    @property
    def cut(self) -> tuple[int, ...]:
        """The positions of the first party's subsystems, or ``()`` unless there are two parties."""
        return self.parties[0] if len(self.parties) == 2 else ()

    @property
    def bipartite(self) -> Array:
        """The matrix with each party's subsystems side by side: the same as ``grouped``."""
        return self.grouped

    @property
    def shape(self) -> tuple[int, ...]:
        return self.matrix.shape

    def in_given_order(self, operator: Array) -> Array:
        """An operator in the order of ``grouped``, put in the order of ``matrix``."""
        return self.grouping.in_given_order(operator)

    def in_party_order(self, operator: Array) -> Array:
        """An operator in the order of ``matrix``, put in the order of ``grouped``."""
        return self.grouping.in_party_order(operator)

    def describe_parties(self) -> str:
        """Say which subsystems each party has.

        Returns:
            Their numbers, with a bar between parties.

        Example:
            >>> import sepmodel as sm
            >>> sm.State(sm.states.ghz(4), keep=(0, 1, 3), parties=[(0, 3), 1]).describe_parties()
            '0,3|1'
        """
        return self.grouping.describe()

    def across(self, party_indices: int | Iterable[int]) -> "State":
        """Join some parties against the rest.

        Args:
            party_indices: Those of the first side.

        Returns:
            A ``State`` of two parties.

        Example:
            >>> import sepmodel as sm
            >>> sm.states.ghz(3).across([0, 2]).dims
            (4, 2)
        """
        state = copy.copy(self)
        state._group(self.grouping.across(party_indices))
        return state

    def as_fitted(self, grouping: Parties | None = None) -> "State":
        """Return a copy that is marked as fitted to counts, with their ``grouping`` if given."""
        state = copy.copy(self)
        state.is_fitted = True
        state._group(grouping or self.grouping)
        return state

    def with_matrix(self, matrix: Array, uncertainty: float) -> "State":
        """Make a state of a matrix computed from this one, with the same parties and provenance."""
        state = copy.copy(self)
        state._take(numbers_of(matrix), uncertainty)
        state.uncertainty, state.uncertainty_source = uncertainty, self.uncertainty_source
        state._group(self.grouping)
        return state

    def _take(self, numbers: Numbers, stated: float | None, unfolded: Array | None = None) -> None:
        """Clean the numbers, and set the matrix, its estimated uncertainty, its repairs and grid.

        ``stated`` is the uncertainty that was given, if any. ``unfolded`` is a ket as a matrix, if
        only the reduced state of its rows is wanted.
        """
        if (order := len(numbers.array if unfolded is None else unfolded)) > MAX_ORDER:
            raise StateError(
                f"the order {order:,} is above the limit of {MAX_ORDER:,}; "
                "give dims, and choose fewer subsystems with keep (--keep)"
            )
        cleaned = clean(numbers.array, stated or 0.0, numbers.written, unfolded)
        self.matrix, self.least_eigenvalue = frozen(cleaned.matrix), cleaned.least_eigenvalue
        self.uncertainty, self._repairs = cleaned.uncertainty, cleaned.adjustments
        self.uncertainty_source = "estimated" if cleaned.uncertainty else "exact"
        self.grid = (
            None
            if cleaned.uncertainty or stated is not None
            else decimal_grid(numbers.array, unfolded)
        )

    def _group(self, grouping: Parties) -> None:
        """Set the state's parties, and put its matrix in their order as ``grouped``."""
        self.grouping, self.grouped = grouping, frozen(grouping.in_party_order(self.matrix))

    def _trace_down_to(self, kept: Parties) -> None:
        """Trace out all subsystems but the ``kept`` ones, in place, and adjust the uncertainty."""
        gone = sorted(set(self.labels) - set(kept.labels))
        if not gone:
            self.grouping = kept
            return
        halves = self.grouping.regrouped(cut=kept.labels)

        def partial_trace(matrix: Array) -> Array:
            """Trace a matrix over the subsystems that are not kept."""
            blocks = halves.in_party_order(matrix).reshape(halves.dims * 2)
            return np.asarray(np.einsum("ikjk->ij", blocks))

        # A ket has been reduced already, without its matrix.
        is_whole = len(self.matrix) > halves.dims[0]
        if is_whole:
            self.matrix = frozen(hermitian_part(partial_trace(self.matrix)))
            if self.grid is not None:
                self.grid = replace(self.grid, half_units=partial_trace(self.grid.half_units))
            self.least_eigenvalue = float(np.linalg.eigvalsh(self.matrix)[0])
        if is_whole or self.is_uncertainty_stated:
            # The worst error, E ⊗ I, grows by exactly this factor.
            self.uncertainty *= math.sqrt(halves.dims[1])
        noun = "subsystems" if len(gone) > 1 else "subsystem"
        self._notes += (f"traced out {noun} {', '.join(map(str, gone))}",)
        self.grouping = kept

    def __repr__(self) -> str:
        return f"<State {times(self.dims)}, uncertainty {self.uncertainty:.2g}>"


def _unfold(ket: Array, grouping: Parties, keep: int | Iterable[int]) -> Array:
    """Reshape a ket into a matrix, with a row for each basis vector of the kept subsystems."""
    if len(ket) > MAX_ORDER:
        grouping.refuse_guess("keep")
    kept = [grouping.labels.index(label) for label in grouping.keeping(keep).labels]
    moved = np.moveaxis(ket.reshape(grouping.subsystems), kept, range(len(kept)))
    return moved.reshape(math.prod(moved.shape[: len(kept)]), -1)
