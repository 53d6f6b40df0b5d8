"""The set's pure states, averaged over the data's symmetry, which keeps them in the set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from sepmodel.certificates.proofs import Average, PureStates
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.spins import (
    has_spins,
    spin_vectors,
)
from sepmodel.linalg.tensor import Groups, singletons
from sepmodel.model.cones.layout import Layout, StateLayout
from sepmodel.model.cones.sectors import spin_layout, state_layout
from sepmodel.model.cones.spin_blocks import LEAST_QUBITS, as_parties
from sepmodel.model.cones.spin_layout import copies_of
from sepmodel.model.members import mixture_proof
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.product_states import Ansatz, Products
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.permutations import orbit_leaders, permutations_keeping
from sepmodel.model.reductions.phases import phase_generators
from sepmodel.model.reductions.reduction import Frame

LEAST_ORDER, MOST_EQUATIONS = 32, 300
"""The least order of a state, and the most equations, for which averaging pays.

For smaller states, or with more equations, a fit of the whole matrix is quicker.
"""


@dataclass(frozen=True, eq=False)
class Chart:
    """The pure states over one partition, which stands for its whole orbit."""

    ansatz: Ansatz
    layout: Layout
    reading: sparse.csr_array
    """The map from the coordinates of ``layout`` to those of the average."""
    bases: tuple[Array, ...] = ()
    """Each group's spin vectors as columns, if it is reduced to one copy of each spin."""

    def cost(self, coordinates: Array) -> Array:
        """The matrix C for which ⟨v|C|v⟩ is an operator's expectation on the average of vv†.

        The operator is given by its ``coordinates`` in the layout of the average.
        """
        return self.layout.matrix(coordinates @ self.reading)

    def columns(self, products: Products) -> Array:
        """The coordinates of each pure state's average, as an array [coordinate, term]."""
        return np.asarray(self.reading @ self.layout.ket_coordinates(products.vectors).T)

    def in_full(self, rows: Array) -> Array:
        """Convert rows of this chart to rows of the set's own pure states over its partition."""
        if not self.bases:
            return rows
        spans = zip(pairwise(self.ansatz.edges[0]), self.bases, strict=True)
        return np.hstack([rows[:, start:end] @ basis.T for (start, end), basis in spans])


class Averaging:
    """The average over a frame's phases and permutations, as far as they keep the set."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.dims = frame, frame.local.dims
        self._whole, found = frame.objective.over.pure_states, frame.find_full_symmetry()
        permutations = permutations_keeping(self._whole.partitions, found.permutations, (1,))
        in_spins = len(self.dims) >= LEAST_QUBITS and has_spins(self.dims, permutations)
        self.symmetry = replace(found, permutations=permutations, in_spins=in_spins)
        self.partitions = orbit_leaders(self._whole.partitions, permutations)

    @cached_property
    def equations(self) -> int:
        """The dimension of the space of operators that have the symmetry.

        If there are neither phases nor permutations it is D², even for real data.
        """
        if self.symmetry.lattice is None and not self.symmetry.permutations:
            return math.prod(self.dims) ** 2
        return len(self.layout.identity)

    @cached_property
    def layout(self) -> StateLayout:
        """The coordinates of the operators that have the symmetry."""
        return state_layout(self.dims, self.symmetry)

    @cached_property
    def ansatz(self) -> Ansatz:
        """The set's pure states, over just one partition of each orbit."""
        return replace(self._whole, partitions=self.partitions)

    @cached_property
    def charts(self) -> list[Chart]:
        """One chart for each orbit of partitions."""
        return list(map(self._chart, self.partitions))

    def mean(self, matrix: Array) -> Array:
        """The average of a Hermitian matrix over the symmetry."""
        return self.layout.matrix(self.layout.coordinates(matrix))

    def mixture(self, rows: Sequence[Array], local: LocalMap | None = None) -> PureStates:
        """Build the mixture of pure states that each chart's rows describe, not yet averaged.

        Any ``local`` map is undone.
        """
        ansatz = self.ansatz
        padded = np.zeros((len(rows), max(map(len, rows)), ansatz.width), complex)
        for terms, own, chart, edges in zip(padded, rows, self.charts, ansatz.edges, strict=True):
            full = chart.in_full(own)
            terms[: len(full), : full.shape[1]] = full
            terms[: len(full), full.shape[1] : edges[-1]] = 1
        return mixture_proof(ansatz.at(padded), local)

    def proof(self, mixture: PureStates) -> Average:
        """The proof of the member that this mixture becomes when it is averaged."""
        symmetry, local = self.symmetry, self.frame.local
        charges, moduli = phase_generators(symmetry, self.dims)
        if symmetry.in_spins:
            charges = np.tile([0, 1], (1, len(self.dims)))
            moduli = np.array([spin_layout(len(self.dims), symmetry).period])
        filters = () if local.is_trivial else local.inverse_factors
        return Average(
            self.dims,
            mixture,
            charges,
            moduli,
            not symmetry.is_complex,
            symmetry.permutations,
            filters,
        )

    def _chart(self, groups: Groups) -> Chart:
        """Build the chart of one partition, in spin blocks if the symmetry has them."""
        layout, symmetry = self.layout, self.symmetry
        if not symmetry.in_spins:
            same = sparse.eye_array(layout.dimension, format="csr")
            plain = Layout(layout.labels, symmetry.is_complex)
            return Chart(replace(self._whole, partitions=(groups,)), plain, layout.averaged(same))
        sizes = tuple(map(len, groups))
        dims, phases = as_parties(sizes, symmetry)
        small = state_layout(dims, phases)
        mean = spin_layout(len(self.dims), symmetry).averaging_from(small, sizes)
        reading = sparse.csr_array(mean / np.sqrt(copies_of(sizes))[small.independent[0]])
        bases = tuple(map(spin_vectors, sizes))
        return Chart(Ansatz(dims, (singletons(len(dims)),)), small, reading, bases)


def plain_frame(objective: Objective) -> Frame:
    """The objective's frame without a filter, which shows the symmetry of all its data."""
    return Frame(objective, LocalMap.identity(objective.over.dims), shift=objective.telling_amount)


def averaging_of(objective: Objective) -> Averaging:
    """The averaging over the symmetry that the objective shows without a filter."""
    return Averaging(plain_frame(objective))


def has_few_equations(objective: Objective) -> bool:
    """Whether the state is large enough, and its symmetry high enough, for averaging to pay."""
    order = math.prod(objective.over.dims)
    return order >= LEAST_ORDER and averaging_of(objective).equations <= MOST_EQUATIONS
