"""One positive unknown with its maps: an extension, or a matrix that an objective needs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.sparse import read_only
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.layout import Layout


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


@dataclass(frozen=True, eq=False)
class FullSpace:
    """A naive extension as it is written down: every entry of y is an unknown."""

    rows: sparse.csr_array
    maps: sparse.csr_array
    ties: sparse.csr_array
    """Independent equations ``ties @ y = 0`` that make y symmetric."""
    solutions: sparse.csr_array
    """An orthonormal basis of their solutions: y = ``solutions @ x``."""
    kernel_edge: float
    """On its range, Lⱼ(𝓘) has no eigenvalue this small."""


@dataclass(frozen=True, eq=False)
class Summand:
    """The set {``rows @ x`` : Lⱼx ⪰ 0 for all j}, in real orthonormal coordinates x.

    L₀x is the unknown matrix itself. Every Lⱼ is an isometry and keeps the trace.
    """

    rows: sparse.csr_array
    maps: sparse.csr_array
    """All Lⱼ, from coordinates to the flat vector of ``blocks``."""
    blocks: Blocks
    map_of_block: Array
    monomials: Monomials | None = None
    full_space: FullSpace | None = None

    @classmethod
    def positive(cls, layout: Layout, rows: sparse.sparray) -> "Summand":
        """A matrix that only has to be positive semidefinite."""
        one_map = frozen(np.zeros(sum(map(len, layout.members)), np.int64))
        return cls(read_only(sparse.csr_array(rows)), layout.entries(), layout.blocks, one_map)

    @property
    def unknowns(self) -> int:
        return int(self.rows.shape[1])

    @property
    def map_count(self) -> int:
        return int(self.map_of_block.max()) + 1

    def read_by(self, reading: sparse.csr_array) -> "Summand":
        """The image of the set under a linear map."""
        full = self.full_space and replace(
            self.full_space, rows=read_only(reading @ self.full_space.rows)
        )
        return replace(self, rows=read_only(reading @ self.rows), full_space=full)
