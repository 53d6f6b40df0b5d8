"""Apply all that a file says to the numbers of one state or operator."""

import math
from dataclasses import replace

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.convert import Kind, Numbers, numbers_of, numeric_array
from sepmodel.inputs.files.kinds import refuse_if_unclear
from sepmodel.inputs.files.matrices.labels import in_kronecker_order
from sepmodel.inputs.files.matrices.parts import joined
from sepmodel.inputs.files.matrices.stated_dims import fitting_dims, implied_order
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.linalg.hermitian import Array, norm
from sepmodel.support.wording import times


def as_numbers(
    stored: Stored,
    dims: tuple[int, ...] | None,
    kind: Kind,
    partner: str | None = None,
    *,
    is_strict: bool = False,
) -> Numbers:
    """``dims`` are the user's. With ``is_strict``, an unread ``partner`` file is an error."""
    stored = replace(stored, values=numeric_array(stored.values))
    stored = joined(stored, implied_order(stored) if dims is None else math.prod(dims))
    stored = replace(stored, values=numbers_of(stored.values, kind).array)
    if kind == "state":
        refuse_if_unclear(stored)
    stored = in_kronecker_order(stored)
    array, notes = stored.values, list(stored.notes)
    try:
        subsystems = fitting_dims(stored, len(array))
    except FileError:
        if dims is None:
            raise
        subsystems = None
        notes.append(f"did not use the file's dims, {times(stored.dims[0])}")
    if subsystems and stored.is_qiskits:
        notes.append(
            f"read Qiskit's dims {subsystems[::-1]} as {times(subsystems)}: its subsystem 0 is last"
        )
    if partner and np.isrealobj(array):
        doubt = f"{partner} beside it seems to hold the imaginary part"
        if is_strict:
            raise FileError(f"{doubt}; give that as imag (--imag), or move it away")
        notes.append(f"read only a real part, but {doubt}: give that as imag (--imag)")
    uncertainty = _relative(stored.error, array) if stored.error else None
    return Numbers(array, subsystems, stored.is_qiskits, tuple(notes), stored.written, uncertainty)


def _relative(error: float, array: Array) -> float | None:
    """The error of the state at trace 1."""
    scale = norm(array) / math.sqrt(2) if array.ndim == 1 else sum(array.diagonal().real.tolist())
    return error / scale if scale > 0 and math.isfinite(error / scale) else None
