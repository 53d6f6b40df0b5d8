"""One positive unknown with its maps: an extension, or a matrix that an objective needs."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from sepmodel.certificates.proofs import Reason, Squares, SumOfSquares
from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, frozen, psd_factor
from sepmodel.linalg.sparse import component_labels, read_only
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.layout import Layout

LARGE_PIECE = 250
TRIANGULAR_ORDER = 64
"""The least order at which a Cholesky factor is tried: it is quicker, and half as long to store."""


class Meaning(Protocol):
    """What a summand of a cone stands for, and so what its dual solution proves."""

    @property
    def spec(self) -> ExtensionSpec:
        """The extension that the summand describes."""

    def reason(self, duals: Iterable[tuple[Array, Array]], spare: float) -> Reason:
        """Turn the summand's dual solution into its reason, which may use ``spare``·I more.

        ``duals`` has each stack of Z ⪰ 0, with the map that each of its blocks belongs to.

        Z₀ is left out: it is what remains, and the verifier checks that for itself.
        """


@dataclass(frozen=True, eq=False)
class Monomials:
    """What the rows of the blocks mean: on the extension of a product vector, Lⱼ(X) = v v†, with

        v[i] = scale[i] · Π √m(p) conj(β)^p · √m(q) β^q,   p = conjugated[i],  q = plain[i].

    The product runs over the groups, whose exponents stand side by side. β is a group's vector
    and m the multinomial coefficient. This turns a dual solution into a sum of squares.
    """

    spec: ExtensionSpec
    members: list[Array]
    """For each stack, the index i of each row of each block."""
    conjugated: Array
    plain: Array
    scale: Array

    def reason(self, duals: Iterable[tuple[Array, Array]], spare: float) -> Reason:
        """Factor every dual block but those of Z₀, and return the sum of squares that they make."""
        squares = []
        for members, (stack, maps) in zip(self.members, duals, strict=True):
            if len(rows := members[maps > 0]):
                factor = self.scale[rows][..., None] * _factor(stack[maps > 0], spare)
                squares.append(Squares(self.conjugated[rows], self.plain[rows], factor))
        return SumOfSquares(self.spec.groups, self.spec.levels, tuple(squares))


@dataclass(frozen=True, eq=False)
class FullSpace:
    """A naive extension as it is written down: every entry of y is an unknown."""

    rows: sparse.csr_array
    maps: sparse.csr_array
    ties: sparse.csr_array
    """The independent equations ``ties @ y = 0`` that make y symmetric."""
    solutions: sparse.csr_array
    """An orthonormal basis of the solutions of the ties: y = ``solutions @ x``."""
    kernel_edge: float
    """The threshold for the kernel of Lⱼ(𝓘), which on its range has no eigenvalue this small."""


@dataclass(frozen=True, eq=False)
class Summand:
    """The set {``rows @ x`` : Lⱼx ⪰ 0 for all j}, in real orthonormal coordinates x.

    L₀x is the unknown matrix itself. Every Lⱼ keeps the trace, and stretches no vector.
    """

    rows: sparse.csr_array
    maps: sparse.csr_array
    """The maps Lⱼ, as one matrix from coordinates to the flat vector of ``blocks``."""
    blocks: Blocks
    map_of_block: Array
    meaning: Meaning | None = None
    full_space: FullSpace | None = None
    is_isometric: bool = True
    """Whether every Lⱼ is an isometry, as L₀ must be."""
    orbits: Array | None = None
    """The orbit of each entry of Lx, if the unknown is invariant under some permutations."""
    weights: Array | None = None
    """Each block's scale √copies, if blocks stand for several copies."""

    @classmethod
    def positive(cls, layout: Layout, rows: sparse.sparray) -> "Summand":
        """Make the summand of a matrix in ``layout`` that only has to be positive semidefinite."""
        one_map = frozen(np.zeros(sum(map(len, layout.members)), np.int64))
        return cls(read_only(sparse.csr_array(rows)), layout.entries(), layout.blocks, one_map)

    @property
    def unknowns(self) -> int:
        """The number of real coordinates in x."""
        return int(self.rows.shape[1])

    @property
    def map_count(self) -> int:
        """The number of maps Lⱼ."""
        return int(self.map_of_block.max()) + 1

    def stacks(self, flat: Array) -> Iterator[tuple[Array, Array]]:
        """Split a flat vector into pairs: a stack of Hermitian blocks, and each block's map."""
        ends = np.cumsum([count for count, _ in self.blocks.stacks])
        return zip(self.blocks.split(flat), np.split(self.map_of_block, ends[:-1]), strict=True)

    @cached_property
    def pieces(self) -> list["Piece"]:
        """Split the summand into large pieces that share neither an unknown nor a block.

        All small parts together make one more piece. A summand that does not split is its only
        piece.
        """
        counts, orders = np.array(self.blocks.stacks).T
        whole = [
            Piece(self, slice(None), [(s, np.arange(count)) for s, count in enumerate(counts)])
        ]
        if self.map_count == 1 or self.unknowns < 2 * LARGE_PIECE or self.full_space:
            return whole
        block_of_entry = np.repeat(np.arange(counts.sum()), np.repeat(orders**2, counts))
        entry, unknown = self.maps.tocoo().coords
        size = self.unknowns + counts.sum()
        labels = component_labels(size, unknown, self.unknowns + block_of_entry[entry])
        labels[np.bincount(labels[: self.unknowns])[labels] < LARGE_PIECE] = -1
        if len(found := np.unique(labels)) == 1:
            return whole
        pieces = []
        for label in found:
            unknowns, is_own = (
                np.flatnonzero(labels[: self.unknowns] == label),
                labels[self.unknowns :] == label,
            )
            by_stack = enumerate(np.split(is_own, np.cumsum(counts)[:-1]))
            chosen = [(stack, np.flatnonzero(own)) for stack, own in by_stack if own.any()]
            blocks = replace(
                self.blocks, stacks=tuple((len(own), int(orders[s])) for s, own in chosen)
            )
            maps = self.maps[is_own[block_of_entry]][:, unknowns]
            part = Summand(self.rows[:, unknowns], maps, blocks, self.map_of_block[is_own])
            pieces.append(Piece(part, unknowns, chosen))
        return pieces

    def read_by(self, reading: sparse.csr_array) -> "Summand":
        """The summand whose set is the image of this one's under the linear map ``reading``."""
        full = self.full_space and replace(
            self.full_space, rows=read_only(reading @ self.full_space.rows)
        )
        return replace(self, rows=read_only(reading @ self.rows), full_space=full)


class Piece(NamedTuple):
    """An independent part of a summand, with the places of its unknowns and blocks in the whole."""

    summand: Summand
    unknowns: Array | slice
    blocks: list[tuple[int, Array]]
    """The place of each of the piece's stacks: (the whole summand's stack, the blocks in it)."""


def _factor(stack: Array, spare: float) -> Array:
    """Factor each positive block Z as BB†. For large blocks, BB† may be Z + ``spare``·I."""
    if stack.shape[-1] >= TRIANGULAR_ORDER:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(stack + spare * np.eye(stack.shape[-1]))
    return psd_factor(stack)
