"""A short name for a state and a question, by which a resumed sweep knows its rows.

Files keep fingerprints for good, so what goes into one must never change.
"""

import hashlib
import math

import numpy as np

from sepmodel.inputs.counts import Counts
from sepmodel.linalg.hermitian import Array
from sepmodel.sweeps.screening import Screened


def digest(options: str, name: str, parameter: float | None, state: Screened | None) -> str:
    if state is None:
        return _hashed(options, name, parameter, b"")
    return _hashed(
        options, name, parameter, _described(state, state.like.uncertainty) + _digits(state.grouped)
    )


def digest_of_counts(options: str, name: str, parameter: float | None, counts: Counts) -> str:
    arrays = (array for _, array in sorted(counts.as_given().items()))
    content = b"".join(
        _digits(array) if array.dtype.kind in "fc" else array.astype("<i8").tobytes()
        for array in arrays
    )
    return _hashed(options, name, parameter, counts.grouping.describe().encode() + content)


def fingerprint(digest: str, occurrence: int) -> str:
    """The letter keeps a spreadsheet from reading it as a number."""
    return f"x{digest}.{occurrence}"


def uncertainty_behind(
    stored: str, options: str, name: str, parameter: float | None, state: Screened
) -> float | None:
    """The uncertainty with which this state has the ``stored`` fingerprint, if there is one.

    Only two digits of it go in, so all can be tried, the likeliest first.
    """
    present, digits = state.like.uncertainty or 1e-3, _digits(state.grouped)
    values = [float(f"{first}e{power}") for first in range(10, 100) for power in range(-18, 0)]
    for value in (0.0, *sorted(values, key=lambda value: abs(math.log(value / present)))):
        if stored.startswith(
            _hashed(options, name, parameter, _described(state, value) + digits), 1
        ):
            return value
    return None


def _hashed(options: str, name: str, parameter: float | None, state: bytes) -> str:
    return hashlib.sha256(ascii((options, name, parameter)).encode() + state).hexdigest()[:16]


def _described(state: Screened, uncertainty: float) -> bytes:
    return f"{state.dims} {uncertainty:.2g}".encode()


def _digits(matrix: Array) -> bytes:
    """Rounded, so that another machine's last digits do not make it another state."""
    parts = np.ascontiguousarray(matrix, dtype="<c16").view("<f8")
    return np.asarray(parts.round(12) + 0.0).tobytes()
