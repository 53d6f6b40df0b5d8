"""A cone as general solvers want it: real unknowns, equations, and real symmetric blocks.

Complex numbers never reach a modelling library, where signs and conjugates of duals vary from
solver to solver. A Hermitian block H is emitted as [[Re H, −Im H], [Im H, Re H]].
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sepmodel.linalg.blocks import Blocks
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.sparse import from_rows
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.summand import FullSpace, Summand
from sepmodel.model.cones.system import System
from sepmodel.model.program import Candidate


@dataclass(frozen=True, eq=False)
class Inequality:
    """The condition that ``matrix @ y`` is a positive semidefinite matrix of this order.

    For order 1 it is a nonnegative vector instead.
    """

    order: int
    matrix: sparse.csr_array


class RealForm:
    """A system in real terms: {``marginal @ y`` : ``ties @ y`` = 0, all ``inequalities`` hold}.

    Only naive cones have ties, and with ``solve_ties`` they have none either.
    """

    def __init__(self, system: System, *, solve_ties: bool = False) -> None:
        self.system = system
        self.embedding, shapes = _real_blocks(system.blocks)
        rows, maps, ties = system.rows, system.maps, system.rows[:0]
        self._solutions = None
        if not solve_ties and any(summand.full_space for summand in system.summands):
            full = list(map(_full_space_of, system.summands))
            rows = sparse.hstack([space.rows for space in full])
            maps = system.joined_maps([space.maps for space in full])
            ties = sparse.block_diag([space.ties for space in full])
            self._solutions = sparse.block_diag([space.solutions for space in full], format="csr")
        self.marginal, self.ties = _writable_copy(rows), _writable_copy(ties)
        self.unknowns = int(self.marginal.shape[1])

        maps = self.embedding @ maps
        ends = np.cumsum([rows for _, rows in shapes])
        self.inequalities = [
            Inequality(order, _writable_copy(maps[end - rows : end]))
            for (order, rows), end in zip(shapes, ends, strict=True)
        ]

    def candidate(
        self,
        unknowns: object,
        multipliers: object,
        duals: list[object],
        iterations: int | None = None,
    ) -> Candidate:
        """Convert a solver's values, of which any may be ``None``, to a candidate with n·w = 1."""
        extension = None if unknowns is None else _flat(unknowns)
        if extension is not None and self._solutions is not None:
            extension = self._solutions.T @ extension
        if multipliers is None or any(dual is None for dual in duals):
            return Candidate(extension, iterations=iterations or 1)
        # Libraries disagree on the sign of multipliers, and the value's unit scales them.
        witness = _flat(multipliers)
        total = float(witness @ self.system.direction)
        scale = abs(total) if 0 < abs(total) < math.inf else 1.0
        flat = self.embedding.T @ np.concatenate([_flat(dual) for dual in duals])
        witness = witness / math.copysign(scale, total)
        return Candidate(extension, witness, flat / scale, iterations=iterations or 1)


def _full_space_of(summand: Summand) -> FullSpace:
    """The summand as it is written down: its own full space, or else itself without ties."""
    eye = sparse.eye_array(summand.unknowns, format="csr")
    return summand.full_space or FullSpace(summand.rows, summand.maps, eye[:0], eye, 0.0)


def operator_rows(cone: ConeData) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The maps (P, Q) for which P·vec(Re σ) + Q·vec(Im σ) are the coordinates of (σ + σ†)/2.

    Here vec is column-major, as in both modelling libraries.
    """
    layout = cone.state_layout
    rows, columns, scale = layout.independent
    direct, mirror = (
        from_rows(i + layout.order * j, scale / 2, layout.order**2)
        for i, j in ((rows, columns), (columns, rows))
    )
    return _writable_copy(direct + mirror), _writable_copy(direct - mirror)


def _real_blocks(blocks: Blocks) -> tuple[sparse.csr_array, list[tuple[int, int]]]:
    """The map from the flat vector to all real blocks, and the (order, rows) of each inequality."""
    direct, mirror, signs = [], [], []
    shapes: list[tuple[int, int]] = []
    for index in blocks.views(np.arange(blocks.entries)):
        count, order, _ = index.shape
        sign = np.ones_like(index)
        first, second = index, index.mT
        if blocks.is_complex and order > 1:
            # Re H = (R + Rᵀ)/2 and Im H = (R − Rᵀ)/2, for the packed R.
            first = np.block([[index, index.mT], [index, index]])
            second, sign = (
                np.block([[index.mT, index], [index.mT, index.mT]]),
                np.block([[sign, -sign], [-sign, sign]]),
            )
            order *= 2
        direct.append(first.ravel())
        mirror.append(second.ravel())
        signs.append(sign.ravel())
        shapes += [(1, count)] if order == 1 else [(order, order**2)] * count
    sign = np.concatenate(signs)
    columns = np.stack([np.concatenate(direct), np.concatenate(mirror)], axis=1)
    return from_rows(columns, np.stack([np.abs(sign), sign], axis=1) / 2, blocks.entries), shapes


def _writable_copy(matrix: sparse.csr_array) -> sparse.csr_array:
    """Copy a matrix in canonical form, since CVXPY can misread one with unsorted indices."""
    copy = sparse.csr_array(matrix, copy=True)
    copy.sum_duplicates()
    copy.eliminate_zeros()
    return copy


def _flat(values: object) -> Array:
    return np.asarray(values, float).ravel()
