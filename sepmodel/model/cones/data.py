"""What every emitter, solver and check reads: a cone as sparse matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, Dims, dagger, frozen
from sepmodel.linalg.sparse import read_only
from sepmodel.model.cones.layout import Layout
from sepmodel.model.cones.occupations import symmetric_dimension


@dataclass(frozen=True, eq=False)
class Monomials:
    """What the rows of the blocks mean: on the extension of |α⟩|β⟩, Lⱼ(X) = v v†, with

        v[i] = scale[i] · α[a[i]] · √m(p) conj(β)^p · √m(q) β^q,   p = conjugated[i], q = plain[i],

    and m the multinomial coefficient. This turns a dual solution into a sum of squares.
    """

    a: Array
    conjugated: Array
    plain: Array
    scale: Array


@dataclass(frozen=True, eq=False)
class FullSpace:
    """A naive cone as it is written down: every entry of the extension y is an unknown."""

    marginal: sparse.csr_array
    maps: sparse.csr_array
    ties: sparse.csr_array
    """Independent equations ``ties @ y = 0`` that make y symmetric."""
    solutions: sparse.csr_array
    """An orthonormal basis of their solutions: y = ``solutions @ x``."""


@dataclass(frozen=True, eq=False)
class ConeData:
    """The cone {𝒜x : Lⱼx ⪰ 0 for all j}, in real orthonormal coordinates x of the extension.

    L₀x is the extension itself. Every Lⱼ is an isometry and keeps the trace.
    """

    dims: Dims
    level: int
    state_layout: Layout
    """The coordinates of operators on H_a ⊗ H_b."""
    marginal: sparse.csr_array
    """𝒜, from coordinates to coordinates."""
    maps: sparse.csr_array
    """All Lⱼ, from coordinates to the flat vector of ``blocks``."""
    blocks: Blocks
    members: list[Array]
    """For each stack, the index into ``monomials`` of each row of each block."""
    map_of_block: Array
    monomials: Monomials
    full_space: FullSpace | None = None

    @property
    def unknowns(self) -> int:
        return int(self.marginal.shape[1])

    @property
    def state_order(self) -> int:
        return self.dims[0] * self.dims[1]

    @cached_property
    def map_count(self) -> int:
        return int(self.map_of_block.max()) + 1

    @cached_property
    def marginal_adjoint(self) -> sparse.csr_array:
        return read_only(self.marginal.T.tocsr())

    @cached_property
    def maps_adjoint(self) -> sparse.csr_array:
        return read_only(self.maps.T.tocsr())

    @cached_property
    def state_identity(self) -> Array:
        return frozen(self.state_layout.coordinates(np.eye(self.state_order)))

    @cached_property
    def identity(self) -> Array:
        """𝓘 = 𝒜†(I), which lies strictly inside the cone."""
        return frozen(self.marginal_adjoint @ self.state_identity)

    @cached_property
    def identity_gain(self) -> float:
        """𝒜(𝓘) = (d_k/d)·I. This factor is also ‖𝒜‖²."""
        return symmetric_dimension(self.dims[1], self.level) / self.dims[1]

    @cached_property
    def gram_inverse(self) -> sparse.csr_array:
        """(𝒜𝒜†)⁻¹. With only two distinct eigenvalues, 𝒜𝒜† is inverted by a linear polynomial."""
        d, k, high = self.dims[1], self.level, self.identity_gain
        low = high * (k + d) / (k * (d + 1))
        gram = self.marginal @ self.marginal_adjoint
        eye = sparse.eye_array(gram.shape[0], format="csr")
        return read_only(((high + low) * eye - gram) / (high * low))

    @cached_property
    def map_of_entry(self) -> Array:
        counts, orders = np.array(self.blocks.stacks).T
        return frozen(np.repeat(self.map_of_block, np.repeat(orders**2, counts)))

    @cached_property
    def in_extension(self) -> Array:
        """True for the entries of the flat vector that belong to L₀."""
        return frozen(self.map_of_entry == 0)

    @cached_property
    def padding(self) -> Array:
        """The projector on the directions that no Lx reaches. Only naive cones have any."""
        if self.full_space is None:
            return frozen(np.zeros(self.blocks.entries))
        kernels = [vectors * (values == 0)[:, None] for values, vectors in self._identity_spectra]
        return frozen(self.blocks.join(kernel @ dagger(kernel) for kernel in kernels))

    @cached_property
    def whitening(self) -> list[Array] | None:
        """L(𝓘)^(−1/2) for each stack, on its range; ``None`` where L(𝓘) is the identity."""
        if np.allclose(self.maps @ self.identity, self.blocks.identity, rtol=0, atol=1e-15):
            return None
        return [
            frozen((vectors / np.sqrt(np.where(values > 0, values, np.inf))[:, None]) @ vectors.mT)
            for values, vectors in self._identity_spectra
        ]

    @cached_property
    def _identity_spectra(self) -> list[tuple[Array, Array]]:
        # On its range, Lⱼ(𝓘) has no eigenvalue under 1/C(k, j).
        kernel_edge = 0.5 ** (self.level + 1) if self.full_space else 0.0
        spectra = map(np.linalg.eigh, self.blocks.views(self.maps @ self.identity))
        return [(np.where(values > kernel_edge, values, 0), vectors) for values, vectors in spectra]

    def lift(self, coordinates: Array) -> Array:
        """The shortest x with 𝒜x = ``coordinates``."""
        return np.asarray(self.marginal_adjoint @ (self.gram_inverse @ coordinates))

    def least_per_map(self, flat: Array) -> Array:
        """The least eigenvalue of each map's part of a block-diagonal matrix."""
        least = np.full(self.map_count, np.inf)
        np.minimum.at(least, self.map_of_block, self.blocks.least_eigenvalues(flat))
        return least

    def shift_into_cone(self, extension: Array) -> float:
        """The least t with L(x + t·𝓘) ⪰ 0, up to rounding."""
        image = self.maps @ extension
        if self.whitening is not None:
            pairs = zip(self.whitening, self.blocks.views(image), strict=True)
            image = self.blocks.join(root @ stack @ root for root, stack in pairs) + self.padding
        return -float(self.blocks.least_eigenvalues(image).min())

    def completed_duals(self, witness: Array, duals: Array) -> Array:
        """``duals`` with Z₀ replaced so that 𝒜†W = Σ Lⱼ†Zⱼ."""
        others = np.where(self.in_extension, 0, duals)
        remainder = self.marginal_adjoint @ witness - self.maps_adjoint @ others
        return np.where(self.in_extension, self.maps @ remainder, others)
