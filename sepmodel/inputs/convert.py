"""Take the numbers out of lists, arrays, sparse matrices, and QuTiP and Qiskit objects.

Those two libraries are recognised by what their objects offer. One is imported only to convert a
channel of its own.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Number
from typing import Any, Literal

import numpy as np
from scipy import sparse

from sepmodel.errors import StateError
from sepmodel.inputs.measured_data import MeasuredData
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.pauli_sums import pauli_sum
from sepmodel.inputs.uncertainty import Written
from sepmodel.linalg.hermitian import Array

MAX_ORDER = 4096
"""The largest order of a matrix: twelve qubits, where a few dense copies take about 2 GB."""
LONGEST_KET = 2**24
"""The most entries of a ket. Above ``MAX_ORDER`` it is taken only to keep a few subsystems."""

MatrixKind = Literal["state", "operator"]

_QISKIT_RESULTS = ("BitArray", "DataBin", "ExperimentData", "PrimitiveResult", "SamplerPubResult")


@dataclass(frozen=True, eq=False)
class Numbers:
    """The entries of a matrix or a ket, with what their source says of subsystems and errors."""

    array: Array
    """A new, finite array in double precision: a square matrix or a vector."""
    subsystems: tuple[int, ...] | None = None
    """The subsystems' dimensions in the order of the Kronecker product, if the source has them."""
    numbered_backwards: bool = False
    """Whether the last factor is called subsystem 0, as it is in Qiskit."""
    notes: tuple[str, ...] = ()
    """What the conversion or a file's reader did or noticed."""
    written: Written | None = None
    """The digits with which a text wrote every number, if they are known."""
    uncertainty: float | None = None
    """The error that a file's error bars imply, at trace 1."""

    def stated_parties(self) -> Parties | None:
        """The source's own subsystems, each as a party, or ``None`` if it states none."""
        if self.subsystems is None:
            return None
        return Parties.of(len(self.array), self.subsystems, backwards=self.numbered_backwards)


def numbers_of(source: Any, kind: MatrixKind = "state") -> Numbers:
    """Take the entries and the subsystems out of a matrix or a ket in any form held in memory.

    A channel gives its Choi matrix, and a dictionary that is to be an operator is a sum of Pauli
    strings. Raises ``StateError`` for anything that is no square matrix or vector of finite
    numbers.
    """
    if isinstance(source, Numbers):
        return source
    is_flat = isinstance(source, Mapping) and not any(
        isinstance(v, Mapping) for v in source.values()
    )
    if is_flat and kind == "operator":
        matrix, qubits, note = pauli_sum(source.items())
        return Numbers(matrix, _several((2,) * qubits), notes=(note,))
    refuse_other_things(source, kind)
    if (choi := _choi_state(source, kind)) is not None:
        return choi
    subsystems: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    is_qiskits = False
    if hasattr(source, "full") and hasattr(source, "isbra"):
        if not (source.isoper or source.isket or source.isbra):
            raise StateError(f"a QuTiP object of type {source.type!r} is no {kind}; pass a matrix")
        source = source.dag() if source.isbra else source
        _check_given(source.shape, kind)
        source, subsystems = source.full(), source.dims[0]
    elif hasattr(source, "clifford") or (kind == "state" and hasattr(source, "stab_phase")):
        # Qiskit's StabilizerState holds the Clifford that makes it from |0…0⟩.
        subsystems, is_qiskits = (2,) * source.num_qubits, True
        check_shape((math.prod(subsystems),), kind)
        if not hasattr(source, "clifford"):
            notes = ("read the Clifford as the state that it makes from |0…0⟩",)
        source = getattr(source, "clifford", source).to_matrix()[:, 0]
    elif hasattr(source, "num_qubits") and callable(getattr(source, "dims", None)):
        source, subsystems, is_qiskits = source.data, source.dims()[::-1], True
    elif hasattr(source, "output_dims") and hasattr(source, "to_matrix"):
        check_shape(source.dim, kind)
        source, subsystems, is_qiskits = source.to_matrix(), source.output_dims()[::-1], True
    elif sparse.issparse(source):
        _check_given(source.shape, kind)
        source = source.toarray()
    return Numbers(_checked(source, kind), _several(subsystems), is_qiskits, notes)


def refuse_other_things(source: Any, kind: MatrixKind = "state") -> None:
    """Raise ``StateError``, with advice, if the source is one of the things mistaken for a matrix.

    Those are measured data, dictionaries, circuits and Qiskit's results.
    """
    name = type(source).__name__
    if isinstance(source, MeasuredData):
        fit = ", or pass counts.estimate(), which leans towards entanglement"
        raise StateError(
            f"this call takes a matrix, and no {source.kind}; test them with sepmodel.detect"
            + (fit if hasattr(source, "estimate") else "")
        )
    if isinstance(source, Mapping):
        raise StateError(
            f"a dictionary is no {kind}; for counts use Counts.from_paulis or Counts.from_qiskit, "
            "as in {'XX': {'00': 48, '11': 52}, 'ZZ': …}, and for mean values Expectations"
        )
    if hasattr(source, "cregs"):
        raise StateError(
            f"a circuit is no {kind}; pass Statevector(circuit) without its measurements, "
            "or run it and give the results to Counts.from_qiskit"
        )
    if name in _QISKIT_RESULTS:
        raise StateError(f"a {name} holds counts, and no {kind}; use Counts.from_qiskit")


def _choi_state(source: Any, kind: MatrixKind) -> Numbers | None:
    """Return the Choi matrix of a QuTiP or Qiskit channel, or ``None`` if the source is no channel.

    A channel's other representations are matrices too, but no states.
    """
    if getattr(source, "issuper", False):
        matrix, sizes = _choi_of_qutip(source, kind)
    elif hasattr(source, "is_cptp") and hasattr(source, "output_dims"):
        from qiskit.quantum_info import Choi

        sizes = tuple(map(int, source.dim))
        check_shape((math.prod(sizes),), kind)
        matrix = Choi(source).data
    else:
        return None
    note = (
        "read the channel as its Choi state, on input ⊗ output: "
        "separable across that cut means entanglement breaking"
    )
    return Numbers(_checked(matrix, kind), sizes, notes=(note,))


def _choi_of_qutip(channel: Any, kind: MatrixKind) -> tuple[Array, tuple[int, ...]]:
    """Return a QuTiP channel's Choi matrix, and the dimensions of its input and its output."""
    from qutip import to_choi

    check_shape((math.isqrt(math.prod(channel.shape)),), kind)
    if not (choi := to_choi(channel)).isherm:
        raise StateError("this superoperator is no channel, as it does not keep matrices Hermitian")
    matrix, sizes = choi.full(), tuple(map(math.prod, choi.dims[0]))
    marginal = np.einsum("ikjk->ij", matrix.reshape(sizes * 2))
    # kraus_to_choi lists the output's dimension first, and to_choi the input's.
    if sizes[0] != sizes[1] and not np.allclose(marginal, np.eye(sizes[0])):
        raise StateError(
            "QuTiP's dims do not tell this channel's input from its output; "
            "pass to_choi(channel).full(), with dims=(input, output)"
        )
    return matrix, sizes


def check_shape(shape: tuple[int, ...], kind: MatrixKind = "state") -> None:
    """Refuse any shape but that of a vector or a square matrix, of order 1 to ``MAX_ORDER``."""
    is_vector = len(shape) == 1 or (len(shape) == 2 and 1 in shape)
    remedy = "give a square matrix or a ket" if kind == "state" else "give a square matrix"
    if 0 in shape:
        raise StateError(f"the matrix is empty; {remedy}")
    if not is_vector and (len(shape) != 2 or shape[0] != shape[1]):
        if len(shape) > 2 and kind == "state":
            remedy += "; for a stack of states use sweep"
        raise StateError(f"an array of shape {tuple(shape)} is no {kind}; {remedy}")
    if max(shape) > MAX_ORDER:
        raise StateError(
            f"the order {max(shape):,} is above the limit of {MAX_ORDER:,}; "
            "trace out or truncate some subsystems"
        )


def _check_given(shape: tuple[int, ...], kind: MatrixKind) -> None:
    """Refuse what ``check_shape`` does, but let a state be a ket as long as ``LONGEST_KET``."""
    is_ket = kind == "state" and len(shape) in (1, 2) and max(shape) == math.prod(shape)
    if not is_ket or max(shape) <= MAX_ORDER:
        check_shape(shape, kind)
    elif max(shape) > LONGEST_KET:
        raise StateError(
            f"the ket has {max(shape):,} entries, above the limit of {LONGEST_KET:,}; "
            "trace out some subsystems yourself"
        )


def _several(sizes: Any) -> tuple[int, ...] | None:
    """Return the subsystems' dimensions as integers, or ``None`` if there are fewer than two."""
    return tuple(map(int, sizes)) if len(sizes) > 1 else None


def _checked(source: Any, kind: MatrixKind) -> Array:
    """Copy the source into a finite square matrix or flat vector, and refuse any other shape."""
    if isinstance(source, np.ndarray):
        _check_given(source.shape, kind)
    array = numeric_array(source)
    _check_given(array.shape, kind)
    return array.ravel() if 1 in array.shape else array


def numeric_array(source: Any, *, finite: bool = True) -> Array:
    """Copy numbers into an array in double precision, which is complex only if it must be.

    Raises ``StateError`` for an entry that is no number, and if ``finite`` for one that is not
    finite.
    """
    if np.ma.is_masked(source):
        raise StateError("the array has masked entries; fill them with numbers")
    try:
        array = np.asarray(source)
    except ValueError:
        raise StateError(f"{_ragged_row(source)}; give a square matrix") from None
    is_boxed = array.dtype == object and all(
        isinstance(item, Number) or hasattr(item, "__complex__") for item in array.flat
    )
    if array.dtype.kind not in "biufc" and not is_boxed:
        raise StateError(
            f"this {type(source).__name__} does not hold only numbers; "
            "give a numeric matrix, a ket, or a QuTiP or Qiskit state"
        )
    try:
        with np.errstate(over="ignore"):
            array = array.astype(float if array.dtype.kind in "biuf" else complex)
    except (TypeError, OverflowError):
        raise StateError("some entries are no double-precision numbers; convert them") from None
    for place in np.argwhere(~np.isfinite(array))[: int(finite)]:
        where = ", ".join(f"{n} {i + 1}" for n, i in zip(("row", "column"), place, strict=False))
        kind = "NaN" if np.isnan(array[tuple(place)]) else "infinite"
        raise StateError(f"the entry in {where} is {kind}; replace it with a finite number")
    return array if np.isrealobj(array) or array.imag.any() else array.real.copy()


def _ragged_row(rows: Any) -> str:
    """Say, for an error message, which row keeps nested lists from being a square matrix."""
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for number, length in enumerate(lengths, start=1):
        if length != len(lengths):
            return f"row {number} has {length} entries, but there are {len(lengths)} rows"
    return "the entries are nested unevenly"
