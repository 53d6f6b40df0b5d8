"""Shots in other bases than Pauli's: parity scans, and pairs of bases of any dimension."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.convert import numbers_of
from sepmodel.inputs.count_rows import real_numbers, whole_counts
from sepmodel.inputs.paulis import PAULI_BASES, tally_of
from sepmodel.inputs.povms import EXACT, ROUNDING
from sepmodel.inputs.shots import Shots
from sepmodel.linalg.hermitian import Array, dagger
from sepmodel.linalg.observables import local_bases

_BASIS_NAME = re.compile(r"(standard|computational|fourier|\d{1,4})(\*?)")


def parity_scan_shots(z_counts: Any, scan: Any) -> Shots:
    """Read the shots of a GHZ experiment: one setting in Z, and a scan of the parity.

    ``scan`` holds the counts at each angle θ, where every qubit measures cos θ·X + sin θ·Y.
    """
    pairs = _pairs(scan.items() if isinstance(scan, Mapping) else scan, "an angle and its counts")
    angles = real_numbers([angle for angle, _ in pairs], "the angles")
    if np.abs(angles).max() > 4 * np.pi * (1 + 1e-3):
        raise StateError(f"the angle {np.abs(angles).max():g} looks like degrees; give radians")
    tallies = {"Z": z_counts} | {
        f"θ{k} = {a:.4g}": c for k, (a, (_, c)) in enumerate(zip(angles, pairs, strict=True))
    }
    qubits = _width(z_counts)
    bits, counts, _ = zip(
        *(tally_of("Z" * qubits, c, name) for name, c in tallies.items()), strict=True
    )
    distinct, number = np.unique(angles, return_inverse=True)
    equator = PAULI_BASES[0] * np.exp(1j * np.outer(distinct, [0, 1]))[:, None]
    return Shots(
        (np.concatenate([PAULI_BASES[2:], equator]),) * qubits,
        np.repeat(np.r_[0, 1 + number][:, None], qubits, axis=1),
        list(tallies),
        np.repeat(np.arange(len(counts)), list(map(len, counts))),
        np.vstack(bits),
        np.concatenate(counts),
    ).merged()


def basis_shots(bases: Any, tables: Any) -> Shots:
    """Read the shots of two parties from a pair of bases (U, V) and a table for each setting.

    In setting s, ``tables[s][i][j]`` counts column i of U with column j of V.
    """
    given = map(_both_bases, bases) if isinstance(bases, Iterable) else bases
    pairs = _pairs(given, "two bases, one for each party")
    if not hasattr(tables, "__len__") or len(tables) != len(pairs):
        raise StateError(
            f"there are bases for {len(pairs)} settings; give as many tables of counts"
        )
    sizes = np.array(tables[0], object).shape
    pairs = [(_basis(a, sizes, 0), _basis(b, sizes, 1)) for a, b in pairs]
    sides, numbers, errors = zip(
        *(_bases([pair[i] for pair in pairs]) for i in (0, 1)), strict=True
    )
    shape = tuple(side.shape[1] for side in sides)
    counts = []
    for number, table in enumerate(tables):
        cells = np.array(table, object)
        if cells.shape != shape:
            raise StateError(
                f"table {number} has the shape {cells.shape}, and its bases have {shape}; "
                "give one count for each pair of kets, zeros included"
            )
        counts.append(whole_counts(cells.ravel().tolist(), f"the counts of table {number}"))
    note = f"made the bases orthonormal, where they were off by {max(errors):.1g}"
    return Shots(
        sides,
        np.stack(numbers, axis=1),
        [f"#{number}" for number in range(len(pairs))],
        np.repeat(np.arange(len(pairs)), len(counts[0])),
        np.tile(np.indices(shape).reshape(2, -1).T, (len(pairs), 1)),
        np.concatenate(counts),
        notes=(note,) if max(errors) > EXACT else (),
    ).merged()


def kets_of_basis(basis: Any, d: int) -> Array:
    """The kets, as rows, of a basis that is named or given as a unitary with kets as columns."""
    (kets,), _, _ = _bases([_basis(basis, (d, d), 0)])
    if len(kets) != d:
        raise StateError(f"a basis has {len(kets)} kets, and its subsystem the dimension {d}")
    return np.asarray(kets)


def basis_words(bases: Any) -> str:
    """Say which two bases an entry of ``bases`` stands for."""
    pair = _both_bases(bases)
    return " ⊗ ".join(map(str, pair)) if all(map(_is_name, pair)) else "the given bases"


def _is_name(basis: Any) -> bool:
    """Whether a basis is given by a name or a number, and not as a matrix."""
    return isinstance(basis, str | Integral)


def _both_bases(bases: Any) -> Any:
    """Expand a single name into the two parties' bases. Anything else stays as it is.

    One name stands for a basis and its conjugate, in which Σ|ii⟩ gives equal outcomes.
    """
    if not _is_name(bases):
        return bases
    name = str(bases).strip().lower()
    if name in ("standard", "computational", "0"):
        return name, name
    return name, name.removesuffix("*") if name.endswith("*") else f"{name}*"


def _basis(basis: Any, sizes: tuple[int, ...], party: int) -> Any:
    """The unitary, with kets as columns, that a name stands for. A matrix stays as it is.

    Its dimension is ``sizes[party]``, where ``sizes`` is the shape of the tables of counts.
    """
    if not _is_name(basis):
        return basis
    if (match := _BASIS_NAME.fullmatch(str(basis).strip().lower())) is None:
        raise StateError(
            f"there is no basis {basis!r}; give 'standard', 'fourier', 'fourier*' for its "
            "conjugate, a number as for Counts.simulate, or a unitary matrix"
        )
    if len(sizes) != 2:
        raise StateError("table 0 is no matrix; give one count for each pair of kets")
    d, name = sizes[party], match[1]
    if name == "fourier":
        matrix = np.exp(2j * np.pi * np.outer(range(d), range(d)) / d) / d**0.5
    elif not name.isdigit():
        matrix = np.eye(d)
    elif int(name) < len(numbered := local_bases(d)):
        matrix = numbered[int(name)].T
    else:
        raise StateError(
            f"the dimension {d} has no basis {name}; count from 0 to {len(numbered) - 1}"
        )
    return matrix.conj() if match[2] else matrix


def _pairs(given: Any, what: str) -> list[tuple[Any, Any]]:
    """List the given pairs, or raise a ``StateError`` that says each setting needs ``what``."""
    try:
        pairs = [(first, second) for first, second in given]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise StateError(f"each setting needs {what}; give at least one such pair")
    return pairs


def _width(counts: Any) -> int:
    """The number of qubits, from counts by bit string or in binary order."""
    if isinstance(counts, Mapping):
        key = next(iter(counts), None)
        if isinstance(key, tuple) or (isinstance(key, str) and not key.startswith("0x")):
            return len("".join("".join(map(str, key)).split()))
    elif hasattr(counts, "__len__") and len(counts) > 1:
        return len(counts).bit_length() - 1
    raise StateError("the Z counts do not say how many qubits there are; give them by bit string")


def _bases(given: list[Any]) -> tuple[Array, Array, float]:
    """Check one party's basis in each setting, and make the distinct ones exactly orthonormal.

    Returns the distinct bases with kets as rows, the number of each setting's basis among them, and
    the largest entry of |U†U − I| before the repair.
    """
    try:
        matrices = [numbers_of(matrix, "operator").array for matrix in given]
    except StateError as fault:
        raise StateError(f"a basis must be a unitary matrix of numbers, but {fault}") from fault
    if len({matrix.shape for matrix in matrices}) > 1 or matrices[0].ndim != 2:
        raise StateError(
            "a party's bases must be square matrices of one size, with kets as columns"
        )
    stack = np.array(matrices, complex) + 0.0
    error = float(np.abs(dagger(stack) @ stack - np.eye(stack.shape[1])).max())
    if error > ROUNDING:
        raise StateError(
            f"a basis is not orthonormal, by {error:.2g}; give a unitary matrix, "
            "or for single projectors use Counts.from_projectors"
        )
    firsts: dict[bytes, int] = {}
    used, numbers = np.unique(
        [firsts.setdefault(matrix.tobytes(), s) for s, matrix in enumerate(stack)],
        return_inverse=True,
    )
    left, _, right = np.linalg.svd(stack[used])
    return np.ascontiguousarray((left @ right).mT), numbers, error
