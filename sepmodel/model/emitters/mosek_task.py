"""Programs as MOSEK tasks. Building and saving one needs the package, but no licence."""

from pathlib import Path
from typing import Any

import mosek
import numpy as np
from scipy import sparse

from sepmodel.model.emitters.real_form import RealForm
from sepmodel.model.program import Program


def write_task(program: Program, path: Path) -> None:
    """Save the program as a MOSEK task, in the format of the path's suffix."""
    with mosek.Task() as task:
        fill_task(task, program)
        try:
            task.writedata(str(path))
        except mosek.Error as error:
            raise OSError(str(error)) from error


def fill_task(task: Any, program: Program) -> None:
    """Write the program into an empty MOSEK task.

    The scalar unknowns are (y, μ). Each block is a matrix unknown, tied to y entry by entry.
    """
    form = RealForm(program.system)
    rows = [form.marginal, form.ties]
    equations = sum(part.shape[0] for part in rows)
    rows += [block.matrix for block in form.inequalities if block.order == 1]
    first_entry = sum(part.shape[0] for part in rows)
    matrices = [block for block in form.inequalities if block.order > 1]
    triangles = [np.tril_indices(block.order) for block in matrices]
    rows += [b.matrix[i * b.order + j] for b, (i, j) in zip(matrices, triangles, strict=True)]

    count = sum(part.shape[0] for part in rows)
    padding = (0, count - len(program.target))
    noise = sparse.csr_array(np.pad(-program.system.direction, padding)[:, None])
    entries = sparse.hstack([sparse.vstack(rows), noise], format="coo")
    task.appendvars(form.unknowns + 1)
    task.putvarboundsliceconst(0, form.unknowns + 1, mosek.boundkey.fr, 0.0, 0.0)
    task.putcj(form.unknowns, program.unit)
    task.putcfix(program.offset)
    task.putobjsense(mosek.objsense.minimize if program.unit > 0 else mosek.objsense.maximize)
    task.appendcons(count)
    task.putaijlist(entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data)
    keys = [mosek.boundkey.fx] * count
    keys[equations:first_entry] = [mosek.boundkey.lo] * (first_entry - equations)
    bounds = np.pad(program.target, padding)
    task.putconboundslice(0, count, keys, bounds, bounds)

    if matrices:
        task.appendbarvars([block.order for block in matrices])
        i, j = np.concatenate(triangles, axis=1)
        block_of_row = np.repeat(
            np.arange(len(matrices)), [len(indices) for indices, _ in triangles]
        )
        indices = (np.arange(first_entry, count), block_of_row, i, j)
        weights = np.where(i == j, -1.0, -0.5)
        task.putbarablocktriplet(*(index.astype(np.int32) for index in indices), weights)
