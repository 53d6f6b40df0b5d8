"""The first cone over a partition, for qubits whose permutations all fix the data.

Its unknown may be averaged within each group. A group is then one small party, made of one copy of
each of its spins, and transposing the group transposes that party.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sepmodel.certificates.proofs import Reason, SpinBlocks, SumOfSquares
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.spins import spin_basis
from sepmodel.linalg.tensor import Dims, singletons
from sepmodel.model.cones.compact import build_compact
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.sectors import Symmetry, lattice_of, spin_layout, state_layout
from sepmodel.model.cones.size import Size, compact_size
from sepmodel.model.cones.summand import Monomials, Summand

LEAST_QUBITS = 5
"""The fewest qubits for which spin blocks save more than they cost to set up."""


@dataclass(frozen=True, eq=False)
class _InSpins:
    """The meaning of a summand in spin blocks, with the ``monomials`` of its small parties."""

    spec: ExtensionSpec
    monomials: Monomials

    def reason(self, duals: Iterable[tuple[Array, Array]], spare: float) -> Reason:
        """Turn the duals into a sum of squares on the small parties, marked as spin blocks."""
        squares = self.monomials.reason(duals, spare)
        assert isinstance(squares, SumOfSquares)
        return SpinBlocks(self.spec.groups, squares)


@lru_cache(maxsize=64)
def as_parties(sizes: tuple[int, ...], symmetry: Symmetry) -> tuple[Dims, Symmetry]:
    """Return the dimensions of the small parties that these groups become, and their symmetry.

    Its phases tell their spins apart.
    """
    dims = tuple(len(spin_basis(size).ones) for size in sizes)
    labels = spin_layout(sum(sizes), symmetry).labels_for(sizes)
    leaders = np.unique(labels, return_index=True)[1][labels]
    return dims, Symmetry(lattice_of(leaders, dims), symmetry.is_complex)


def spin_size(spec: ExtensionSpec, symmetry: Symmetry) -> Size:
    """Estimate the size of the summand that ``build_in_spins`` makes, without building it."""
    size = compact_size(*_spec_in_spins(spec, symmetry))
    return replace(size, nonzeros=size.nonzeros + size.unknowns * len(spec.state_dims) // 2)


def build_in_spins(spec: ExtensionSpec, symmetry: Symmetry) -> Summand:
    """Build the summand of one partition in spin blocks.

    The unknowns are √copies times the blocks, so they have the lengths of the whole.
    """
    (small, phases), sizes = _spec_in_spins(spec, symmetry), list(map(len, spec.groups))
    summand = build_compact(small, phases)
    names = summand.meaning
    assert isinstance(names, Monomials)
    of_modes = np.concatenate([spin_basis(size).copies for size in sizes])
    roots = np.sqrt((of_modes ** (names.conjugated + names.plain)).prod(axis=1))
    layout = spin_layout(sum(sizes), symmetry)
    return replace(
        summand.read_by(layout.averaging_from(state_layout(small.dims, phases), sizes)),
        meaning=_InSpins(spec, replace(names, scale=roots**-0.5)),
        weights=frozen(roots[np.concatenate([members[:, 0] for members in names.members])]),
    )


def _spec_in_spins(spec: ExtensionSpec, symmetry: Symmetry) -> tuple[ExtensionSpec, Symmetry]:
    """Return the extension with each group replaced by its small party, and their symmetry."""
    dims, phases = as_parties(tuple(map(len, spec.groups)), symmetry)
    return replace(spec, state_dims=dims, groups=singletons(len(dims))), phases
