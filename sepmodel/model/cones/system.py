"""What every emitter, solver and check reads: a sum of sets, as sparse matrices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import merge_blocks
from sepmodel.linalg.hermitian import Array, dagger, frozen
from sepmodel.linalg.sparse import component_labels, read_only
from sepmodel.model.cones.layout import Layout
from sepmodel.model.cones.summand import Summand

DENSE_ORDER = 128
"""The largest order at which a dense product beats the overhead of a sparse one."""


class System:
    """The left side of  Az − μn = b,  Lz ⪰ 0,  where z holds each summand's unknowns in turn.

    A is ``rows``, n is ``direction`` and L is ``maps``. The blocks of all summands share stacks.
    """

    def __init__(self, summands: Sequence[Summand], direction: Array) -> None:
        self.summands, self.direction = tuple(summands), frozen(direction)
        self.blocks, self.ranges = merge_blocks([summand.blocks for summand in summands])
        ends = np.cumsum([summand.unknowns for summand in summands]).tolist()
        self.spans, self.unknowns = list(map(slice, [0, *ends], ends)), int(ends[-1])

        self.map_counts = frozen(np.array([summand.map_count for summand in summands]))
        self.map_count = int(self.map_counts.sum())
        self.first_maps = frozen(np.cumsum(self.map_counts) - self.map_counts)
        self.rows, self.maps = summands[0].rows, summands[0].maps
        self.map_of_block = summands[0].map_of_block
        if len(summands) > 1:
            self._join_summands()
        self.weights = np.ones(len(self.map_of_block))
        if any(summand.weights is not None for summand in summands):
            ones = (np.ones(len(summand.map_of_block)) for summand in summands)
            pairs = zip(summands, ones, strict=True)
            self.weights = self._per_block(
                [one if s.weights is None else s.weights for s, one in pairs]
            )

    def _join_summands(self) -> None:
        """Set ``rows``, ``maps`` and ``map_of_block`` to those of all the summands together."""
        self.rows = read_only(
            sparse.hstack([summand.rows for summand in self.summands], format="csr")
        )
        self.maps = self.joined_maps([summand.maps for summand in self.summands])
        pairs = zip(self.summands, self.first_maps, strict=True)
        self.map_of_block = self._per_block([first + own.map_of_block for own, first in pairs])

    def _per_block(self, per_summand: list[Array]) -> Array:
        """Merge the summands' values for their own blocks into one array, in the common order."""
        stacks = [np.empty(count, per_summand[0].dtype) for count, _ in self.blocks.stacks]
        for values, ranges in zip(per_summand, self.ranges, strict=True):
            start = 0
            for stack, span in ranges:
                count = span.stop - span.start
                stacks[stack][span] = values[start : start + count]
                start += count
        return frozen(np.concatenate(stacks))

    def joined_maps(self, maps: Sequence[sparse.csr_array]) -> sparse.csr_array:
        """Join maps onto each summand's own flat vector into one map onto the common one."""
        diagonal = sparse.block_diag(maps, format="csr")
        return read_only(diagonal[np.argsort(np.concatenate(self.entries_of))])

    @cached_property
    def entries_of(self) -> list[Array]:
        """Where each summand's own flat vector lies in the common one."""
        places = self.blocks.views(np.arange(self.blocks.entries))
        return [
            np.concatenate([places[s][span].ravel() for s, span in ranges])
            for ranges in self.ranges
        ]

    @cached_property
    def rows_adjoint(self) -> sparse.csr_array:
        return read_only(self.rows.T.tocsr())

    @cached_property
    def maps_adjoint(self) -> sparse.csr_array:
        return read_only(self.maps.T.tocsr())

    @cached_property
    def shares(self) -> Array | sparse.csr_array:
        """The matrix (L†L)⁻¹.

        If all maps are isometries it is diagonal, and only the diagonal is kept.
        """
        if all(summand.is_isometric for summand in self.summands):
            return frozen(self.per_unknown(1 / self.map_counts))
        return block_inverse(self.maps_adjoint @ self.maps)

    def shared(self, unknowns: Array) -> Array:
        """Apply (L†L)⁻¹ to a vector of unknowns."""
        shares = self.shares
        return np.asarray(shares * unknowns if shares.ndim == 1 else shares @ unknowns)

    @cached_property
    def map_of_entry(self) -> Array:
        """For each entry of the flat vector, the number of the map that it belongs to."""
        return frozen(self.blocks.per_entry(self.map_of_block))

    @cached_property
    def unit(self) -> Array:
        """The identity as a flat vector, with each block at its weight."""
        return frozen(self.blocks.identity * self.blocks.per_entry(self.weights))

    @cached_property
    def in_extension(self) -> Array:
        """The mask of the entries of the flat vector that belong to a summand's L₀."""
        is_first = np.zeros(self.map_count, bool)
        is_first[self.first_maps] = True
        return frozen(is_first[self.map_of_entry])

    @cached_property
    def identity(self) -> Array:
        """The unknowns 𝓘 of each summand's identity matrix, for which Lz is strictly positive."""
        return frozen(self.maps_adjoint @ (self.unit * self.in_extension))

    @cached_property
    def normal_inverse(self) -> Array | sparse.csr_array:
        """The matrix (A (L†L)⁻¹ A†)⁻¹. Its blocks are no larger than about the state's order."""
        shares, adjoint = self.shares, self.rows_adjoint
        gram = self.rows @ (adjoint * shares[:, None] if shares.ndim == 1 else shares @ adjoint)
        if gram.shape[0] <= DENSE_ORDER:
            return frozen(np.linalg.inv(gram.toarray()))
        return block_inverse(gram.tocsr())

    @cached_property
    def padding(self) -> Array:
        """The projector on the directions that no Lz reaches. Only naive cones have any."""
        if not self._kernel_edge:
            return frozen(np.zeros(self.blocks.entries))
        kernels = [vectors * (values == 0)[:, None] for values, vectors in self._identity_spectra]
        return frozen(self.blocks.join(kernel @ dagger(kernel) for kernel in kernels))

    @cached_property
    def whitening(self) -> list[Array] | None:
        """The matrix L(𝓘)^(−1/2) of each stack, on its range, or ``None`` if L(𝓘) = I."""
        if np.abs(self.maps @ self.identity - self.unit).max() <= 1e-15 * self.weights.max():
            return None
        return [
            frozen((vectors / np.sqrt(np.where(values > 0, values, np.inf))[:, None]) @ vectors.mT)
            for values, vectors in self._identity_spectra
        ]

    @cached_property
    def _kernel_edge(self) -> float:
        """The size up to which an eigenvalue of L(𝓘) counts as zero.

        It is 0 except in naive cones.
        """
        return min(
            (summand.full_space.kernel_edge for summand in self.summands if summand.full_space),
            default=0,
        )

    @cached_property
    def _identity_spectra(self) -> list[tuple[Array, Array]]:
        """The (eigenvalues, eigenvectors) of each stack of L(𝓘), with exact zeros on its kernel."""
        spectra = map(np.linalg.eigh, self.blocks.views(self.maps @ self.identity))
        edge = self._kernel_edge
        return [(np.where(values > edge, values, 0), vectors) for values, vectors in spectra]

    def per_unknown(self, per_summand: Array) -> Array:
        """Repeat each summand's value for each of its unknowns."""
        return np.repeat(per_summand, [summand.unknowns for summand in self.summands])

    def lift(self, coordinates: Array) -> Array:
        """The z with Az = ``coordinates`` for which Lz is shortest."""
        return self.shared(self.rows_adjoint @ (self.normal_inverse @ coordinates))

    def least_per_map(self, flat: Array) -> Array:
        """The least eigenvalue of each map's part of a block-diagonal matrix."""
        least = np.full(self.map_count, np.inf)
        np.minimum.at(least, self.map_of_block, self.blocks.least_eigenvalues(flat) / self.weights)
        return least

    def shifts_into_cone(self, unknowns: Array) -> Array:
        """For each summand the least t with L(z + t·𝓘) ⪰ 0, up to rounding."""
        image = self.maps @ unknowns
        if self.whitening is not None:
            pairs = zip(self.whitening, self.blocks.views(image), strict=True)
            image = self.blocks.join(root @ stack @ root for root, stack in pairs) + self.padding
        return np.asarray(-np.minimum.reduceat(self.least_per_map(image), self.first_maps))

    def completed_duals(self, multipliers: Array, duals: Array) -> Array:
        """Return ``duals`` with each summand's Z₀ replaced so that A†w = L†Z."""
        others = np.where(self.in_extension, 0, duals)
        remainder = self.rows_adjoint @ multipliers - self.maps_adjoint @ others
        return np.where(self.in_extension, self.maps @ remainder, others)


def block_inverse(gram: sparse.csr_array) -> sparse.csr_array:
    """Invert a sparse positive definite matrix whose connected parts are small, part by part."""
    layout = Layout(component_labels(gram.shape[0], *gram.tocoo().coords), is_complex=False)
    stacks = layout.blocks.views(gram[layout.rows, layout.columns])
    inverse = layout.blocks.join(map(np.linalg.inv, stacks))
    return read_only(sparse.csr_array((inverse, (layout.rows, layout.columns))))
