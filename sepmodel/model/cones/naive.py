"""Naive extensions on the full space ⊗ H_g^⊗k, written from the definitions.

Nothing here uses the partition operator or the compact maps, so agreement tests both.
"""

import math

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.sparse import from_rows, read_only
from sepmodel.linalg.tensor import group_indices
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.layout import Layout
from sepmodel.model.cones.summand import FullSpace, Monomials, Summand


def build_naive(spec: ExtensionSpec, is_complex: bool) -> Summand:
    """Build an extension's summand on the full tensor power, with its symmetry equations."""
    order, count = math.prod(d**k for d, k in spec.copies), len(spec.transposes)
    extension = Layout(np.zeros(order, np.int64), is_complex)
    marginal, maps = _partial_trace(spec, extension), _partial_transposes(spec, extension)
    sequences = _sequences(spec)
    ties, solutions = _symmetry_equations(extension, _orbits(np.hstack([*map(np.sort, sequences)])))
    # On its range, Lⱼ(𝓘) has no eigenvalue under Π 1/C(k, j).
    kernel_edge = 0.5 ** sum(spec.levels)
    return Summand(
        read_only(marginal @ solutions),
        read_only(maps @ solutions),
        Blocks(((count, order),), is_complex),
        frozen(np.arange(count)),
        _monomials(spec, sequences),
        FullSpace(marginal, maps, ties, solutions, kernel_edge),
    )


def _sequences(spec: ExtensionSpec) -> list[Array]:
    """For each group, the state of each of its copies in each basis vector."""
    places = np.indices([d**k for d, k in spec.copies]).reshape(len(spec.groups), -1, 1)
    return [i // d ** np.arange(k)[::-1] % d for i, (d, k) in zip(places, spec.copies, strict=True)]


def _partial_trace(spec: ExtensionSpec, extension: Layout) -> sparse.csr_array:
    """The map, in coordinates, that traces out every copy of each group but the first."""
    modes = group_indices(spec.state_dims, spec.groups)
    shape = [size for d, k in spec.copies for size in (d, d ** (k - 1))]
    axes = [*range(0, len(shape), 2), *range(1, len(shape), 2)]
    places = np.arange(extension.order).reshape(shape).transpose(axes)[tuple(modes)]
    places = places.reshape(len(places), -1)
    rows, columns, scale = Layout(0 * modes[0], extension.blocks.is_complex).independent
    index, weight = extension.coordinate_of(places[rows], places[columns])
    return from_rows(index, scale[:, None] * weight, extension.dimension)


def _partial_transposes(spec: ExtensionSpec, extension: Layout) -> sparse.csr_array:
    """The stacked maps Lⱼ, each of which transposes the first j copies of each group."""
    entries, moved = np.arange(extension.order**2), []
    for transposed in spec.transposes:
        pairs = zip(spec.copies, transposed, strict=True)
        shape = [size for (d, k), j in pairs for size in (d**j, d ** (k - j))]
        tensor = entries.reshape(shape * 2)
        for axis in range(0, len(shape), 2):
            tensor = tensor.swapaxes(axis, axis + len(shape))
        moved.append(tensor.ravel())
    index, weight = extension.coordinate_of(*np.divmod(np.concatenate(moved), extension.order))
    return from_rows(index, weight, extension.dimension)


def _orbits(sorted_rows: Array) -> Array:
    """For each row, the index of the first row that equals it."""
    _, first, inverse = np.unique(sorted_rows, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


def _symmetry_equations(
    extension: Layout, leader: Array
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the independent equations of X = ΠXΠ, and an orthonormal basis of their solutions.

    They say that permuting the copies, on either side, leaves an entry unchanged. ``leader`` has
    the first basis vector of each one's orbit.
    """
    rows, columns, scale = extension.independent
    source, weight = extension.coordinate_of(leader[rows], leader[columns])
    copy = from_rows(source, scale * weight, extension.dimension)
    is_leader = source == np.arange(extension.dimension)
    ties = (sparse.eye_array(extension.dimension, format="csr") - copy)[~is_leader]
    solutions = copy[:, is_leader]
    lengths = np.sqrt(solutions.power(2).sum(axis=0))
    return read_only(ties), read_only(solutions @ sparse.diags_array(1 / lengths))


def _monomials(spec: ExtensionSpec, sequences: list[Array]) -> Monomials:
    """The monomial that each row of each naive Lⱼ stands for."""
    counts = [
        np.eye(d, dtype=np.int64)[sequence]
        for d, sequence in zip(spec.dims, sequences, strict=True)
    ]
    parts = []
    for transposed in spec.transposes:
        pairs = list(zip(counts, transposed, strict=True))
        conjugated = np.hstack([occupied[:, :j].sum(axis=1) for occupied, j in pairs])
        plain = np.hstack([occupied[:, j:].sum(axis=1) for occupied, j in pairs])
        leader = _orbits(np.c_[conjugated, plain])
        parts.append((conjugated, plain, np.bincount(leader)[leader] ** -0.5))
    members = np.arange(len(parts) * len(counts[0])).reshape(len(parts), -1)
    return Monomials(spec, [members], *map(np.concatenate, zip(*parts, strict=True)))
