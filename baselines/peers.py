"""General solvers, called directly on the compact problem.

Each function writes the problem in one solver's own format and returns the call that solves it.
Where a solver has two natural forms, both are offered, and the benchmark keeps the faster:

    inequality form:  unknowns (z, μ), with Az − μn = b and Lz ⪰ 0;
    standard form:    the blocks are the unknowns, and equations tie them to one another.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

import sepmodel as sm
from sepmodel.model.cones.layout import Layout
from sepmodel.model.emitters.real_form import RealForm
from sepmodel.model.emitters.sdpa import general_solution

Solve = Callable[[], float]

TOLERANCE = 1e-7


def qics_inequality(program: sm.Program, tolerance: float = TOLERANCE) -> Solve:
    entries, cones = _qics_blocks(program)
    equations, objective = _equations(program)
    return _qics(
        tolerance,
        c=objective[:, None],
        A=equations,
        b=np.array(program.target)[:, None],
        G=-_with_mu(entries @ program.system.maps),
        h=np.zeros((entries.shape[0], 1)),
        cones=cones,
    )


def qics_standard(program: sm.Program, tolerance: float = TOLERANCE) -> Solve:
    entries, cones = _qics_blocks(program)
    rows, right, objective, offset = _standard_form(program)
    return _qics(
        tolerance,
        c=(entries @ objective)[:, None],
        A=(rows @ entries.T).tocsr(),
        b=right[:, None],
        cones=cones,
        offset=offset,
    )


def scs(program: sm.Program, tolerance: float = TOLERANCE) -> Solve:
    import scs

    blocks, (equations, objective) = program.system.blocks, _equations(program)
    orders = [order for count, order in blocks.stacks for _ in range(count)]
    triangles = sparse.block_diag([_scs_triangle(order, blocks.is_complex) for order in orders])
    matrix = sparse.vstack([equations, -_with_mu(triangles @ program.system.maps)], format="csc")
    data = {"A": matrix, "b": _padded(program.target, matrix.shape[0]), "c": objective}
    cone = {"z": len(program.target), "cs" if blocks.is_complex else "s": orders}
    options = {"eps_abs": tolerance, "eps_rel": tolerance, "verbose": False}
    return lambda: scs.SCS(data, cone, **options).solve()["info"]["pobj"]


def clarabel(program: sm.Program, tolerance: float = TOLERANCE) -> Solve:
    import clarabel

    equations, objective = _equations(program)
    rows, cones = [equations], [clarabel.ZeroConeT(len(program.target))]
    for block in RealForm(program.system).inequalities:
        if block.order == 1:
            rows.append(_with_mu(-block.matrix))
            cones.append(clarabel.NonnegativeConeT(block.matrix.shape[0]))
            continue
        i, j = np.tril_indices(block.order)
        scale = sparse.diags_array(np.where(i == j, -1, -(2**0.5)))
        rows.append(_with_mu(scale @ block.matrix[i * block.order + j]))
        cones.append(clarabel.PSDTriangleConeT(block.order))
    matrix = sparse.csc_matrix(sparse.vstack(rows))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    quadratic = sparse.csc_matrix((len(objective),) * 2)
    right = _padded(program.target, matrix.shape[0])
    arguments = quadratic, objective, matrix, right, cones, settings
    return lambda: clarabel.DefaultSolver(*arguments).solve().obj_val


def sdpa_inequality(program: sm.Program) -> Solve:
    form = RealForm(program.system)
    pencil = sparse.vstack([block.matrix for block in form.inequalities]) @ general_solution(
        program
    )
    right = np.zeros(pencil.shape[1] - 1)
    right[-1] = 1
    solve = _sdpa(form, pencil[:, 1:].T, right, pencil[:, [0]].toarray())
    return lambda: -solve()


def sdpa_standard(program: sm.Program) -> Solve:
    form = RealForm(program.system)
    rows, right, objective, offset = _standard_form(program)
    read_back = form.embedding / (2 if program.system.blocks.is_complex else 1)
    solve = _sdpa(form, rows @ read_back.T, right, (read_back @ objective)[:, None])
    return lambda: solve() + offset


def mosek(program: sm.Program) -> Solve:
    import mosek

    from sepmodel.model.emitters.mosek_task import fill_task

    task = mosek.Task()
    fill_task(task, program)
    for name in ("rel_gap", "pfeas", "dfeas"):
        task.putdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{name}"), TOLERANCE)

    def solve() -> float:
        task.optimize()
        return task.getprimalobj(mosek.soltype.itr)

    return solve


FORMS: dict[str, list[Callable[[sm.Program], Solve]]] = {
    "SCS": [scs],
    "SDPA": [sdpa_inequality, sdpa_standard],
    "QICS": [qics_standard, qics_inequality],
    "Clarabel": [clarabel],
    "MOSEK": [mosek],
}


def _with_mu(matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], 1))], format="csr")


def _padded(vector: np.ndarray, length: int) -> np.ndarray:
    return np.pad(vector, (0, length - len(vector)))


def _equations(program: sm.Program) -> tuple[sparse.csr_array, np.ndarray]:
    system = program.system
    rows = sparse.hstack([system.rows, -system.direction[:, None]], format="csr")
    return rows, np.r_[np.zeros(system.unknowns), 1.0]


def _standard_form(program: sm.Program) -> tuple[sparse.csr_array, np.ndarray, np.ndarray, float]:
    """(rows, right side, objective, offset) on the flat vector of all blocks, with μ eliminated."""
    system, direction = program.system, program.system.direction
    extension = system.maps_adjoint @ sparse.diags_array(system.in_extension.astype(float))
    # Taking one equation from the others frees them of μ, which their sum then determines.
    eye, pivot = sparse.eye_array(len(direction), format="csr"), int(direction.argmax())
    free = eye - sparse.csr_array(direction[:, None] / direction[pivot]) @ eye[[pivot]]
    free = free[np.delete(np.arange(len(direction)), pivot)]

    orders = [order for count, order in system.blocks.stacks for _ in range(count)]
    layout = Layout(np.repeat(np.arange(len(orders)), orders), system.blocks.is_complex)
    index, weight = layout.coordinate_of(layout.rows, layout.columns)
    others = np.flatnonzero(~system.in_extension)
    numbers = np.unique(index[others], return_inverse=True)[1]
    shape = (numbers.max(initial=-1) + 1, system.blocks.entries)
    coordinates = sparse.csr_array((weight[others], (numbers, others)), shape=shape)

    ties = coordinates - coordinates @ system.maps @ extension
    rows = sparse.vstack([free @ system.rows @ extension, ties], format="csr")
    mean = direction / (direction @ direction)
    objective = extension.T @ (system.rows_adjoint @ mean)
    return rows, _padded(free @ program.target, rows.shape[0]), objective, -mean @ program.target


def _parts(order: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """From a packed block to its real and its imaginary part."""
    eye = sparse.eye_array(order**2, format="csr")
    transpose = eye[np.arange(order**2).reshape(order, order).T.ravel()]
    return (eye + transpose) / 2, (eye - transpose) / 2


def _scs_triangle(order: int, is_complex: bool) -> sparse.csr_array:
    """The lower triangle by columns, with each imaginary part after its real part."""
    j, i = np.triu_indices(order)
    scale = sparse.diags_array(np.where(i == j, 1, 2**0.5))
    real, imaginary = (scale @ part[i * order + j] for part in _parts(order))
    if not is_complex:
        return real
    turns = np.arange(2 * len(i)).reshape(2, -1).T
    return sparse.vstack([real, imaginary], format="csr")[turns[np.c_[i >= j, i > j]]]


def _qics_blocks(program: sm.Program) -> tuple[sparse.csr_array, list[object]]:
    from qics.cones import PosSemidefinite

    blocks, maps, cones = program.system.blocks, [], []
    for count, order in blocks.stacks:
        real, imaginary = _parts(order)
        turns = np.arange(2 * order**2).reshape(2, -1).T.ravel()
        both = sparse.vstack([real, imaginary], format="csr")[turns]
        maps += [both if blocks.is_complex else real] * count
        cones += [PosSemidefinite(order, iscomplex=blocks.is_complex) for _ in range(count)]
    return sparse.block_diag(maps, format="csr"), cones


def _qics(tolerance: float, **data: object) -> Solve:
    import qics

    data = {k: sparse.csr_matrix(v) if sparse.issparse(v) else v for k, v in data.items()}
    solver = partial(qics.Solver, tol_gap=tolerance, tol_feas=tolerance, verbose=0)
    return lambda: solver(qics.Model(**data)).solve()["p_obj"]


def _sdpa(form: RealForm, rows: sparse.sparray, right: np.ndarray, cost: np.ndarray) -> Solve:
    """min cost·Y such that rows·Y = right, with Y in the real blocks."""
    from sdpap import SymCone, param
    from sdpap.sdpacall import solve_sdpa

    # An inequality of order 1 holds many scalars.
    stacks = [[own.order] * (own.matrix.shape[0] // own.order**2) for own in form.inequalities]
    cones = SymCone(s=tuple(order for stack in stacks for order in stack))
    options = {"print": "no", "epsilonStar": TOLERANCE, "epsilonDash": TOLERANCE, "lambdaStar": 1.0}
    data = [sparse.csc_matrix(part) for part in (rows, right[:, None], cost)]
    # sdpap.solve would add a slow recomputation of the residuals in Python.
    return lambda: (data[2].T @ solve_sdpa(*data, cones, param(options, False))[0])[0, 0]
