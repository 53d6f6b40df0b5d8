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
    """Hash the options, the name, the parameter and any state: its dims, uncertainty and matrix."""
    if state is None:
        return _short_hash(options, name, parameter, b"")
    return _short_hash(
        options,
        name,
        parameter,
        _dims_and_uncertainty(state, state.like.uncertainty) + _digits(state.grouped),
    )


def digest_of_counts(options: str, name: str, parameter: float | None, counts: Counts) -> str:
    """Hash the options, the name, the parameter and the counts: their parties and their arrays."""
    arrays = (array for _, array in sorted(counts.as_given().items()))
    content = b"".join(
        _digits(array) if array.dtype.kind in "fc" else array.astype("<i8").tobytes()
        for array in arrays
    )
    return _short_hash(options, name, parameter, counts.grouping.describe().encode() + content)


def fingerprint(digest: str, occurrence: int) -> str:
    """Join a digest and the number of its earlier occurrences into a row's fingerprint.

    The leading letter keeps a spreadsheet from reading it as a number.
    """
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
            _short_hash(options, name, parameter, _dims_and_uncertainty(state, value) + digits), 1
        ):
            return value
    return None


def _short_hash(options: str, name: str, parameter: float | None, state: bytes) -> str:
    """The first 16 hexadecimal digits of the SHA-256 hash of these arguments."""
    return hashlib.sha256(ascii((options, name, parameter)).encode() + state).hexdigest()[:16]


def _dims_and_uncertainty(state: Screened, uncertainty: float) -> bytes:
    """The state's dims, and two digits of this uncertainty, as bytes for a hash."""
    return f"{state.dims} {uncertainty:.2g}".encode()


def _digits(matrix: Array) -> bytes:
    """An array's entries as bytes for a hash, rounded to 12 decimals.

    So another machine's last digits do not make it another state.
    """
    parts = np.ascontiguousarray(matrix, dtype="<c16").view("<f8")
    return np.asarray(parts.round(12) + 0.0).tobytes()
