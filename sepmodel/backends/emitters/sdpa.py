"""Programs in SDPA's sparse format: min c·y such that Σ yᵢFᵢ − F₀ ⪰ 0."""

from pathlib import Path

import numpy as np
from scipy import sparse

from sepmodel.backends.emitters.real_form import RealForm
from sepmodel.model.program import Program


def write_sdpa(program: Program, path: Path) -> None:
    """The last unknown is μ, and the optimal value is μ*."""
    form = RealForm(program.cone, solve_ties=True)
    solutions = general_solution(program)
    free = solutions.shape[1] - 1
    orders = [b.order if b.order > 1 else -b.matrix.shape[0] for b in form.inequalities]
    with path.open("w", encoding="ascii") as file:
        file.write(
            '"Least white noise mu that puts the state in the cone. mu is the last unknown.\n'
        )
        file.write(f"{free}\n{len(orders)}\n{' '.join(map(str, orders))}\n")
        file.write("0 " * (free - 1) + "1\n")
        for number, block in enumerate(form.inequalities, start=1):
            entries = (block.matrix @ solutions).tocoo()
            i, j = np.divmod(entries.row, block.order) if block.order > 1 else [entries.row] * 2
            values = np.where(entries.col == 0, -entries.data, entries.data)
            table = np.c_[entries.col, np.full(len(i), number), i + 1, j + 1, values]
            np.savetxt(file, table[(i <= j) & (values != 0)], fmt="%d %d %d %d %.17g")


def general_solution(program: Program) -> sparse.csr_array:
    """B such that x = B·(1, y, μ) solves 𝒜x − μI = ρ for all y and μ.

    The format has no equations. Each one has an unknown of its own to be solved for, such as the
    entry of X where the other copies are all in one basis state, so B stays sparse.
    """
    cone = program.cone
    by_column = cone.marginal.tocsc()
    private = np.flatnonzero(np.diff(by_column.indptr) == 1)
    own_rows, own_values = (
        a[by_column.indptr[private]] for a in (by_column.indices, by_column.data)
    )
    ranking = np.lexsort((-np.abs(own_values), own_rows))
    best = ranking[np.unique(own_rows[ranking], return_index=True)[1]]
    pivots = private[best]

    eye = sparse.eye_array(cone.unknowns, format="csc")
    others = eye[:, np.setdiff1d(np.arange(cone.unknowns), pivots)]
    solve = eye[:, pivots] @ sparse.diags_array(1 / own_values[best])
    target, noise = (sparse.csc_array(v[:, None]) for v in (program.target, cone.state_identity))
    columns = [solve @ target, others - solve @ (cone.marginal @ others), solve @ noise]
    return sparse.hstack(columns, format="csr")
