"""The checks that use a symmetry. Each makes its own average, so no symmetry is taken on trust."""

from functools import reduce

import numpy as np

from sepmodel.certificates.enclosures import Ball, Enclosure
from sepmodel.certificates.proofs import Average, SpinBlocks
from sepmodel.certificates.sums_of_squares import floor_on_products
from sepmodel.linalg.hermitian import Array, hermitian_part
from sepmodel.linalg.spins import entry_orbits, neighbour_swaps, orbit_means, spin_vectors
from sepmodel.linalg.tensor import Dims


def floor_in_spins(core: Array, dims: Dims, reason: SpinBlocks) -> Ball:
    """A lower bound on ⟨β|core|β⟩ over the unit products of the reason's groups of qubits.

    On an operator that all permutations fix, the order of the qubits does not matter, and each
    group's state may be averaged. That leaves it a state on one copy of each of its spins.
    """
    qubits = sum(sizes := reason.qubits(dims))
    orbits = entry_orbits((2,) * qubits, neighbour_swaps(qubits))
    values = np.zeros(orbits.max() + 1, core.dtype)
    values[orbits] = core.ravel()
    fixed = Enclosure(values[orbits].reshape(core.shape))
    bases = list(map(spin_vectors, sizes))
    blocks = fixed.in_basis(Enclosure.rounded(reduce(np.kron, bases), 0.0, 3 * len(bases)))
    blocks = Enclosure.rounded(hermitian_part(blocks.centre), blocks.radius)
    small = tuple(basis.shape[1] for basis in bases)
    floor = floor_on_products(blocks.centre, small, reason.squares)
    return floor - blocks.radius - (Enclosure(core) - fixed).norm


def apply_average(member: Enclosure, proof: Average) -> Enclosure:
    """Average a member of the set over the proof's symmetries, and apply its filters.

    Each average is an orthogonal projection, which lengthens no error.
    """
    centre, roundings = proof.dephased(member.centre), 0
    if proof.permutations:
        orbits = entry_orbits(proof.dims, proof.permutations)
        centre, roundings = orbit_means(centre, orbits), int(np.bincount(orbits).max()) + 2
    # The sums may cancel, so their rounding is in proportion to what went into them.
    mean = Enclosure(centre, member.radius).widened(roundings * 2.0**-52 * member.norm)
    if not proof.filters:
        return mean
    local = reduce(Enclosure.kron, map(Enclosure, proof.filters))
    return local @ mean @ local.adjoint
