"""Programs in SDPA's sparse format: min c·y such that Σ yᵢFᵢ − F₀ ⪰ 0."""

from pathlib import Path

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array
from sepmodel.model.emitters.real_form import RealForm
from sepmodel.model.program import Program


def write_sdpa(program: Program, path: Path) -> None:
    """Write the program to a file in SDPA's sparse format.

    The last unknown is the objective. The format only minimises, so a maximum is negated.
    """
    form = RealForm(program.system, solve_ties=True)
    solutions = general_solution(program)
    free = solutions.shape[1] - 1
    orders = [b.order if b.order > 1 else -b.matrix.shape[0] for b in form.inequalities]
    with path.open("w", encoding="ascii") as file:
        sought = "Minus the maximum" if program.unit < 0 else "The minimum"
        file.write(f'"{sought} over the cone is the least value of the last unknown.\n')
        file.write(f"{free}\n{len(orders)}\n{' '.join(map(str, orders))}\n")
        file.write("0 " * (free - 1) + "1\n")
        for number, block in enumerate(form.inequalities, start=1):
            entries = (block.matrix @ solutions).tocoo()
            i, j = np.divmod(entries.row, block.order) if block.order > 1 else [entries.row] * 2
            values = np.where(entries.col == 0, -entries.data, entries.data)
            table = np.c_[entries.col, np.full(len(i), number), i + 1, j + 1, values]
            np.savetxt(file, table[(i <= j) & (values != 0)], fmt="%d %d %d %d %.17g")


def general_solution(program: Program) -> sparse.csr_array:
    """The matrix B for which z = B·(1, y, t) solves Az − μn = b for all y and t.

    Here t is the value that is minimised.

    The format has no equations. Nearly each one has an unknown of its own to be solved for, such
    as the entry of X where the other copies are all in one basis state, so B stays sparse.
    """
    system = program.system
    direction = system.direction / abs(program.unit)
    target = program.target - np.sign(program.unit) * program.offset * direction
    first, last = (sparse.csr_array(column[:, None]) for column in (target, direction))
    # The equations are pending·(1, z, t) = 0.
    pending = sparse.hstack([-first, system.rows, -last], format="csr")
    solutions = sparse.eye_array(system.unknowns, system.unknowns + 2, k=1, format="csr")
    while pending.shape[0]:
        rows, columns, values = _pivots(pending[:, 1:-1].tocsc())
        eye = sparse.eye_array(pending.shape[1], format="csc")
        solve = eye[:, columns + 1] @ sparse.diags_array(1 / values) @ pending[rows]
        step = (eye - solve)[:, np.setdiff1d(np.arange(eye.shape[1]), columns + 1)]
        pending = pending[np.setdiff1d(np.arange(pending.shape[0]), rows)] @ step
        solutions = solutions @ step
    return sparse.csr_array(solutions)


def _pivots(equations: sparse.csc_array) -> tuple[Array, Array, Array]:
    """Choose the pivots of one round of elimination, and return their (rows, columns, values).

    They are unknowns that occur in one equation only, at most one for each equation. If there are
    none, the largest entry is the only pivot.
    """
    entries = equations.tocoo()
    private = np.flatnonzero(np.diff(equations.indptr)[entries.col] == 1)
    largest = abs(equations).max(axis=1).toarray()[entries.row[private]]
    private = private[np.abs(entries.data[private]) > 1e-3 * largest]
    if not len(private):
        private = np.abs(entries.data).argmax(keepdims=True)
    ranking = private[np.lexsort((-np.abs(entries.data[private]), entries.row[private]))]
    best = ranking[np.unique(entries.row[ranking], return_index=True)[1]]
    return entries.row[best], entries.col[best], entries.data[best]
