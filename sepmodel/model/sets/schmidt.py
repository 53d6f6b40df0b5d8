"""The states of Schmidt number at most s, with their cone, their cheap tests and their pure states.

A vector of Schmidt rank s has vv† ⪯ s·v_a ⊗ I, where v_a is its marginal, and likewise for b
(Terhal and Horodecki, 2000). These two *reduction maps* are the cone and the first test.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from sepmodel.certificates.proofs import PureStates, Reason, ReductionMaps
from sepmodel.errors import OptionError
from sepmodel.linalg.hermitian import (
    Array,
    eigenvector,
    frozen,
    product_rounding,
    projector,
    psd_factor,
    rounding_level,
)
from sepmodel.linalg.sparse import from_rows, read_only
from sepmodel.linalg.tensor import Dims, Groups, marginal, singletons
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.layout import Layout
from sepmodel.model.cones.sectors import Symmetry, state_layout
from sepmodel.model.cones.size import Size
from sepmodel.model.cones.summand import Summand
from sepmodel.model.criteria import Criterion, fidelity_witness
from sepmodel.model.members import in_schmidt_form, mixture_proof, restore_factors
from sepmodel.model.product_states import Ansatz, Products
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.sets.separable import Renamed
from sepmodel.model.sets.state_set import StateSet, register_set
from sepmodel.model.witness import Reasons, Witness, pulled_back_witness
from sepmodel.support.options import whole_number
from sepmodel.support.wording import times

ONE_CUT = "a Schmidt number is that of two parties; choose them with cut (--cut) or keep (--keep)"


@register_set("schmidt-#", "schmidt#", "schmidt-number-#")
@dataclass(frozen=True)
class SchmidtNumber(StateSet):
    """Mixtures of vectors that are sums of ``rank`` products. Many of them are NPT."""

    rank: int

    ball, is_multipartite = 1.0, False
    blind_spot = "this set's only cone misses some states outside it, and all that are PPT"

    @property
    def inside(self) -> str:
        return f"of Schmidt number at most {self.rank}"

    @property
    def outside(self) -> str:
        return f"of Schmidt number at least {self.rank + 1}"

    @property
    def ingredients(self) -> str:
        return f"pure states of Schmidt rank at most {self.rank}"

    @cached_property
    def pure_states(self) -> Ansatz:
        return LowRankAnsatz(self.dims, (singletons(2),), rank=self.rank)

    def hierarchies(self) -> list[Iterator[Cone]]:
        return [iter([Schmidt(self.rank)])]

    def criteria(self) -> list[Criterion]:
        """The reduction test on each party, and then the fidelity test."""
        cone, sides = Schmidt(self.rank), (partial(self._reduction_witness, i) for i in (0, 1))
        fidelity = Criterion("fidelity", partial(fidelity_witness, overlap=self._overlap))
        return [*(Criterion("reduction", side, cone) for side in sides), fidelity]

    def holds_supports_of(self, state: Array) -> bool:
        """Whether one of the state's local supports has a dimension of at most ``rank``."""
        # The marginals would square a faint coefficient, and lose it in rounding.
        rows = state.reshape(*self.dims, -1)
        sides = rows.reshape(len(rows), -1), rows.swapaxes(0, 1).reshape(self.dims[1], -1)
        ranks = (np.linalg.matrix_rank(side, rounding_level(len(state))) for side in sides)
        return bool(min(ranks) <= self.rank)

    def on(self, dims: Dims) -> StateSet:
        """The set on two parties.

        Raises ``OptionError`` for more, or if ``rank`` makes no sense.
        """
        if len(dims) != 2:
            raise OptionError(ONE_CUT)
        if not self.rank:
            raise self.no_sense("a Schmidt number is at least 1")
        if self.rank >= min(dims):
            raise self.no_sense(
                f"every state of {times(dims)} has Schmidt number at most {min(dims)}"
            )
        over = super().on(dims)
        return Renamed(over, dims=dims) if self.rank == 1 else over

    def relaxation(self, cone: Cone) -> Cone:
        return cone if (self.rank, cone.against) == (1, "separable") else super().relaxation(cone)

    def _reduction_witness(self, party: int, state: Array, local: LocalMap) -> Witness | None:
        """The witness R(vv†) of the reduction map R(σ) = s·σ_party ⊗ I − σ.

        Here v is the least eigenvector of R on the state's image. R is its own adjoint, so that is
        a witness.
        """

        def reduced(matrix: Array) -> Array:
            kept, eye = marginal(matrix, local.dims, (party,)), np.eye(local.dims[1 - party])
            return np.asarray(self.rank * np.kron(*(kept, eye)[:: 1 - 2 * party]) - matrix)

        def reasons(scale: float) -> Reasons:
            factors = scale**0.5 * ket[:, None], np.zeros((len(ket), 0))
            return (ReductionMaps(*factors[:: 1 - 2 * party]),)

        ket = eigenvector(reduced(local.apply(state)), 0)
        error = self.rank * product_rounding(len(ket))
        return pulled_back_witness(local, reduced(projector(ket)), error, reasons)

    def _overlap(self, ket: Array, dims: Dims) -> float:
        """The ket's largest overlap with the set: the sum of its top ``rank`` Schmidt weights."""
        return float((np.linalg.svd(ket.reshape(dims), compute_uv=False)[: self.rank] ** 2).sum())


@dataclass(frozen=True, init=False)
class Schmidt(Cone):
    """The cone of the σ with σ ⪰ 0, s·σ_a ⊗ I ⪰ σ and s·I ⊗ σ_b ⪰ σ.

    It holds the states of Schmidt number at most s.

    It has no levels, and it also holds every PPT state, whatever its Schmidt number.

    Args:
        rank: s.

    Raises:
        OptionError: If it is no whole number from 1 up.

    Example:
        >>> import sepmodel as sm
        >>> sm.Problem(sm.states.isotropic(3, 0.7), sm.Schmidt(2)).solve().headline
        'Schmidt number at least 3'
    """

    rank: int = 1

    transposed = (0,)

    def __init__(self, rank: int) -> None:
        rank = whole_number("the Schmidt number", rank)
        vars(self).update(rank=rank, level=1, formulation="compact")

    @property
    def against(self) -> str:
        return SchmidtNumber(self.rank).name

    def __repr__(self) -> str:
        return f"Schmidt({self.rank})"

    __str__ = __repr__

    def levels(self, parties: int) -> tuple[int, ...]:
        if parties != 2:
            raise OptionError(ONE_CUT)
        return 1, 1

    def blueprints(self, dims: Dims, symmetry: Symmetry) -> list[ExtensionSpec]:
        """Specify σ as its own extension, with three maps that all have its sectors."""
        return [ExtensionSpec(dims, singletons(2), self.levels(len(dims)), ((0, 0),) * 3)]

    def at_level(self, level: int | Sequence[int]) -> Cone:
        """Return this same cone, which has no levels."""
        return self

    def is_spectral(self, parties: int) -> bool:
        return True

    def _compact_size(self, spec: ExtensionSpec, symmetry: Symmetry) -> Size:
        """Estimate the summand's size, with the nonzeros of the two partial traces added.

        Without symmetry each adds about as many as σ has entries.
        """
        size = super()._compact_size(spec, symmetry)
        return replace(size, nonzeros=size.nonzeros + 2 * math.prod(spec.dims) ** 2)

    def summand(self, spec: ExtensionSpec, symmetry: Symmetry) -> Summand:
        """Build the sparse maps of σ and its two reduction maps, each scaled to keep the trace."""
        dims, state = spec.dims, state_layout(spec.dims, symmetry)
        labels = state.labels + state.order * np.arange(3)[:, None]
        image = Layout(labels.ravel(), symmetry.is_complex)
        (map_of_entry, rows), columns = np.divmod(image.rows, state.order), image.columns
        itself = from_rows(*state.coordinate_of(rows, columns % state.order), state.dimension)
        # Beside a party of one dimension the map for s = 1 would vanish, so it is left out.
        scales = np.array([1, *(1 / max(self.rank * d - 1, 1) for d in dims[::-1])])
        maps = sparse.csr_array(itself.shape)
        for number, (scale, party) in enumerate(zip(scales, (None, 0, 1), strict=True)):
            entries = sparse.diags_array(scale * (map_of_entry == number)) @ itself
            if party is not None:
                lifted = _trace_and_replace(state, dims, party)
                entries = (1 + 1 / scale) / dims[1 - party] * entries @ lifted - entries
            maps += entries
        return Summand(
            read_only(sparse.eye_array(state.dimension, format="csr")),
            read_only(maps),
            image.blocks,
            frozen(np.concatenate([members[:, 0] for members in image.members]) // state.order),
            _ReductionDuals(spec, image.members, scales),
            is_isometric=False,
        )


def _trace_and_replace(layout: Layout, dims: Dims, party: int) -> sparse.csr_array:
    """The map, in coordinates, from σ to its marginal on this party with I on the other."""
    rows, columns, scale = layout.independent
    stride, other = dims[1] ** party, dims[1 - party]
    digits = rows // stride % other
    (used,) = np.nonzero(digits == columns // stride % other)
    shifts = stride * (np.arange(other) - digits[used, None])
    index, weight = layout.coordinate_of(rows[used, None] + shifts, columns[used, None] + shifts)
    values, places = scale[used, None] * weight, (used.repeat(other), index.ravel())
    return sparse.csr_array((values.ravel(), places), shape=(layout.dimension,) * 2)


@dataclass(frozen=True, eq=False)
class _ReductionDuals:
    """The meaning of the Schmidt cone's summand, whose maps were multiplied by ``scales``."""

    spec: ExtensionSpec
    members: list[Array]
    scales: Array

    def reason(self, duals: Iterable[tuple[Array, Array]], spare: float) -> Reason:
        """Factor the duals of the two reduction maps, and return them as the witness's reason."""
        order = math.prod(self.spec.dims)
        factors = np.zeros((3, order, order), complex)
        for members, (stack, maps) in zip(self.members, duals, strict=True):
            rows = members % order
            factors[maps[:, None, None], rows[:, :, None], rows[:, None]] = psd_factor(stack)
        return ReductionMaps(*(factors * np.sqrt(self.scales)[:, None, None])[1:])


@dataclass(frozen=True, eq=False)
class LowRankAnsatz(Ansatz):
    """The form of a sum of pure states of Schmidt rank at most ``rank``.

    A term is the matrix AᵀB, whose two factors each hold ``rank`` vectors.
    """

    rank: int = 1

    @property
    def transposable(self) -> Groups:
        return ()

    @property
    def many_terms(self) -> int:
        return max(2 * self.order, (self.order // (2 * self.rank)) ** 2)

    @cached_property
    def edges(self) -> Array:
        return np.cumsum([[self.rank * d for d in (0, *self.dims)]], axis=1)

    @cached_property
    def owners(self) -> Array:
        return np.eye(2).repeat(np.diff(self.edges[0]), axis=1)[None]

    def at(self, rows: Array) -> "LowRankTerms":
        return LowRankTerms(self, rows)

    def joined(self, a: Array, b: Array) -> Array:
        """Pack the factors A and B of each term into rows: the inverse of ``halves``."""
        return np.hstack([a.reshape(len(a), -1), b.reshape(len(b), -1)], dtype=complex)[None]

    def halves(self, rows: Array) -> list[Array]:
        """Split rows into the factors A and B, each as [term, product, basis vector]."""
        return [
            half.reshape(len(half), self.rank, -1)
            for half in np.split(rows[0], self.edges[0, 1:2], axis=1)
        ]

    def nearest(self, vectors: Array) -> Products:
        """Truncate each row of ``vectors`` to its ``rank`` largest Schmidt coefficients."""
        left, sizes, right = np.linalg.svd(vectors.reshape(-1, *self.dims), full_matrices=False)
        roots = np.sqrt(sizes[:, : self.rank, None])
        return self.at(self.joined(*(roots * half[:, : self.rank] for half in (left.mT, right))))


class LowRankTerms(Products):
    """A sum Σ v v† of vectors of low Schmidt rank, where each v is a flattened AᵀB."""

    ansatz: LowRankAnsatz

    @cached_property
    def halves(self) -> list[Array]:
        """The factors A and B, each as [term, product, basis vector]."""
        return self.ansatz.halves(self.rows)

    @cached_property
    def vectors(self) -> Array:
        a, b = self.halves
        return np.reshape(a.mT @ b, (self.terms, -1))

    @cached_property
    def lengths(self) -> Array:
        """A length for each factor, indexed [partition, term, group].

        A term's two lengths are in the ratio of its factors' norms, and their product is the norm
        of v.
        """
        norms = np.stack([np.linalg.norm(half, axis=(1, 2)) for half in self.halves], axis=1)
        shares = np.linalg.norm(self.vectors, axis=1) / (norms.prod(axis=1) + 1e-200)
        return np.asarray(norms * np.sqrt(shares)[:, None])[None]

    def tangents(self) -> Array:
        return np.hstack([_slopes(self.halves, self.ansatz.dims, group) for group in (0, 1)])

    def frames(self, group: int) -> tuple[Array, Array]:
        """Return rows with the other factor made orthonormal, and v's derivatives by this one."""
        halves = list(self.halves)
        halves[1 - group] = np.linalg.qr(halves[1 - group].mT)[0].mT
        return self.ansatz.joined(*halves), _slopes(halves, self.ansatz.dims, group)

    def gradient(self, matrix: Array) -> Array:
        (a, b), images = self.halves, (self.vectors @ matrix.T).reshape(-1, *self.ansatz.dims)
        return self.ansatz.joined(b.conj() @ images.mT, a.conj() @ images)

    def change(self, step: Array) -> Array:
        (a, b), (step_a, step_b) = self.halves, self.ansatz.halves(step)
        half = (step_a.mT @ b + a.mT @ step_b).reshape(self.terms, -1).T @ self.vectors.conj()
        return np.asarray(half + half.conj().T)


def _slopes(halves: list[Array], dims: Dims, group: int) -> Array:
    """The derivative of each v by one factor, as [term, place in that factor, basis vector]."""
    order = "ij" if group == 0 else "ji"
    slopes = np.einsum(f"ki,trj->trk{order}", np.eye(dims[group]), halves[1 - group])
    return np.reshape(slopes, (len(slopes), -1, math.prod(dims)))


@mixture_proof.register
def _in_schmidt_form(
    products: LowRankTerms, local: LocalMap | None = None, turns: Array | None = None
) -> PureStates:
    """Write low-rank terms as a mixture in Schmidt form: their case of ``mixture_proof``."""
    return in_schmidt_form(
        *restore_factors(products.halves, products.ansatz.dims, singletons(2), local, turns)
    )
