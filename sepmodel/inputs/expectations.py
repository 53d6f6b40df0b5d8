"""Measured values of a few observables, with error bars."""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property, reduce
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmodel.certificates.schema import MAX_SUBSYSTEMS
from sepmodel.errors import StateError
from sepmodel.inputs.convert import check_shape, numbers_of
from sepmodel.inputs.count_rows import real_numbers
from sepmodel.inputs.measured_data import ColumnsLike, MeasuredData, measured_parties
from sepmodel.inputs.operator import Operator
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.paulis import LETTERS, PAULIS, pauli_string
from sepmodel.linalg.hermitian import Array, frozen, rounding_level
from sepmodel.support.memory import DEFAULT_LIMIT, format_bytes
from sepmodel.support.options import positive_number
from sepmodel.support.wording import counted, rounded_up, times

if TYPE_CHECKING:
    from sepmodel.inputs.files.measured.expectation_tables import ValuesRead


class Expectations(MeasuredData):
    """Measured values of a few observables. The error bars are taken as hard limits.

    Args:
        values: A mapping from Pauli strings to numbers, or pairs of an observable and its value.
            An observable is a Pauli string or a Hermitian matrix.
        errors: One bar for all, a mapping by Pauli string, or one for each value in turn.
        dims: The dimension of each subsystem. Pauli strings imply qubits.
        sigmas: Each bar is so many times its error. Give about 3 for standard deviations.

    Attributes:
        names, observables, values, errors: For each observable. The errors are the whole bars.
        sigmas: As it was given.
        dims, subsystems, adjustments, warnings: As for ``Counts``.

    Raises:
        StateError: If a value is outside its observable's spectrum, or the sizes do not fit.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.detect(sm.Expectations({"XX": 0.61, "ZZ": 0.58}, errors=0.02)).verdict)
        entangled
    """

    kind = "expectation values"

    def __init__(
        self, values: Any, errors: Any = 0, dims: DimsLike = None, *, sigmas: float = 1
    ) -> None:
        observables, numbers = zip(*_pairs(values), strict=True)
        strings = [pauli_string(given) if _is_label(given) else None for given in observables]
        if (qubits := max(map(len, filter(None, strings)), default=1)) > MAX_SUBSYSTEMS:
            raise StateError(
                f"a string has {qubits:,} letters, above the limit of {MAX_SUBSYSTEMS:,}"
            )
        self.names: tuple[str, ...] = tuple(
            string or f"observable {place}" for place, string in enumerate(strings)
        )
        self.grouping, self.adjustments = measured_parties(_factors(observables, strings), dims)
        self.is_labelled = any(strings)
        self.letters: Array | None = None
        """The place in XYZI of each [observable, qubit]'s letter, if all are Pauli strings."""
        if all(strings):
            self.letters = frozen(np.array([[*map(LETTERS.index, own)] for own in self.names]))
        else:
            self.observables = self._matrices(strings, observables)
        self.sigmas = positive_number("sigmas", sigmas)
        self.values: Array = frozen(real_numbers(_without_rounding(numbers), "the values"))
        self.errors: Array = frozen(self.sigmas * _bars(errors, self.names))
        self._check_spectra(strings)

    @cached_property
    def observables(self) -> Array:
        """The matrix of each observable, in one stack.

        Pauli strings become matrices only on first use, so that they may be on many qubits.
        """
        return self._matrices(self.names, self.names)

    def combined(self, weights: Array) -> Array:
        """The weighted sum of the observables."""
        if self.letters is None:
            return np.tensordot(weights, self.observables, 1)
        terms = zip(weights, self.names, strict=True)
        return np.asarray(sum(weight * _pauli_matrix(string) for weight, string in terms if weight))

    def about(self, dims: DimsLike, cut: CutLike, parties: PartiesLike) -> "Expectations":
        """Return the values with the ``grouping`` that a question's arguments ask for."""
        if (grouping := self.regrouped(dims, cut, parties)) == self.grouping:
            return self
        (regrouped := copy(self)).grouping = grouping
        return regrouped

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        observable: ColumnsLike = None,
        value: ColumnsLike = None,
        error: ColumnsLike = None,
        dims: DimsLike = None,
        key: str | None = None,
        sigmas: float = 1,
    ) -> "Expectations":
        """Take a table of Pauli strings with their values.

        Args:
            table, dims, key: As for ``Counts.from_table``.
            observable, value, error: The columns, where their headings are not understood.
            sigmas: As for ``Expectations``.

        Returns:
            ``Expectations``.

        Raises:
            FileError: If the table cannot be read in this way.

        Example:
            >>> import sepmodel as sm
            >>> frame = {"P": ["XX", "ZZ"], "m": [0.61, 0.58], "s": [0.02, 0.02]}
            >>> sm.Expectations.from_table(frame, observable="P", value="m", error="s")
            <Expectations 2×2, 2 observables>
        """
        from sepmodel.inputs.files.measured.expectation_tables import ValuesRead
        from sepmodel.inputs.files.reading import table_in

        names = {"observable": observable, "value": value, "error": error}
        with table_in(table, ValuesRead, names, dims, key) as read:
            return cls.from_file(read, sigmas)

    @classmethod
    def from_file(cls, read: "ValuesRead", sigmas: float = 1) -> "Expectations":
        """Make the values of what a reader found, with its notes and its numbers of qubits."""
        data = cls(read.pairs, read.errors, read.dims, sigmas=sigmas)
        data.number_subsystems(read.qubits)
        data.adjustments += read.notes
        return data

    def describe_size(self) -> str:
        """Say how much was measured, such as "3 observables"."""
        return counted(len(self.names), "observable")

    def __repr__(self) -> str:
        return f"<Expectations {times(self.subsystems)}, {self.describe_size()}>"

    def _matrices(self, strings: Sequence[str | None], observables: Sequence[Any]) -> Array:
        """Stack the observables' matrices, and add any repairs of them to ``adjustments``.

        ``strings`` has each one's Pauli string, or ``None`` where it was given as a matrix.
        """
        check_shape((order := math.prod(self.subsystems),))
        if (needed := 16 * len(strings) * order**2) > DEFAULT_LIMIT:
            raise StateError(f"the observables need {format_bytes(needed)}; give fewer of them")
        matrices = []
        for name, string, given in zip(self.names, strings, observables, strict=True):
            if string:
                matrices.append(_pauli_matrix(string))
                continue
            try:
                operator = Operator(given, self.subsystems)
            except StateError as error:
                raise StateError(f"{name}: {error}") from error
            matrices.append(operator.matrix)
            self.adjustments += tuple(f"{name}: {note}" for note in operator.adjustments)
        return frozen(np.array(matrices, complex))

    def _check_spectra(self, strings: list[str | None]) -> None:
        """Refuse a value that no state has. The one that needs the widest bars is named."""
        ends = np.array(
            [
                (-1 if string.strip("I") else 1, 1)
                if string
                else np.linalg.eigvalsh(self.observables[place])[[0, -1]]
                for place, string in enumerate(strings)
            ]
        )
        rounding = rounding_level(min(math.prod(self.subsystems), 2**12)) * np.abs(ends).max(axis=1)
        excess = np.maximum(ends[:, 0] - self.values, self.values - ends[:, 1]) - rounding
        if np.all(excess <= self.errors):
            return
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = np.where(excess > 0, excess / self.errors, 0)
        worst = int(factors.argmax())
        remedy = "it needs a bar"
        if np.isfinite(factors[worst]):
            remedy = widening_advice(self.sigmas * factors[worst])
        raise StateError(
            f"no state gives {self.names[worst]} the value {self.values[worst]:.12g} ± "
            f"{self.errors[worst]:g}, since its eigenvalues lie from {ends[worst, 0]:.6g} to "
            f"{ends[worst, 1]:.6g}, and error bars are hard limits: {remedy}, or check the value"
        )


def widening_advice(factor: float) -> str:
    """Write the advice for values that fit a state only with ``factor`` times their errors."""
    return (
        f"they must be at least {rounded_up(factor * (1 + 1e-3), 2)} times the errors given; "
        "widen them with sigmas (--sigmas)"
    )


def _pauli_matrix(string: str) -> Array:
    return np.asarray(reduce(np.kron, map(PAULIS.__getitem__, string)))


def _pairs(values: Any) -> list[tuple[Any, Any]]:
    """List the user's values as pairs of an observable and its value, or refuse another form."""
    items = values.items() if isinstance(values, Mapping) else values
    pairs = list(items) if isinstance(items, Iterable) else []
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise StateError(
            "the values must name their observables; "
            "give a mapping such as {'XX': 0.61}, or pairs of a matrix and its value"
        )
    return pairs


def _is_label(observable: Any) -> bool:
    """Whether an observable is given by name: as text, or as an object like Qiskit's ``Pauli``."""
    return isinstance(observable, str) or hasattr(observable, "to_label")


def _factors(observables: tuple[Any, ...], strings: list[str | None]) -> tuple[int, ...]:
    """The subsystems' dimensions, in the finest split that any of the observables states.

    Raises ``StateError`` if the observables differ in their order.
    """
    splits = []
    for given, string in zip(observables, strings, strict=True):
        if string:
            splits.append((2,) * len(string))
        elif isinstance(given, Operator):
            splits.append(given.grouping.subsystems)
        else:
            numbers = numbers_of(given, "operator")
            splits.append(numbers.subsystems or (len(numbers.array),))
    if len(orders := sorted({math.prod(split) for split in splits})) > 1:
        raise StateError(
            f"some observables have order {orders[0]} and some {orders[-1]}; "
            "give all on the whole system, with I for what is not measured"
        )
    return max(splits, key=len)


def _without_rounding(numbers: tuple[Any, ...]) -> list[Any]:
    """Drop each number's imaginary part where it is mere rounding, as in ``np.trace(O @ rho)``."""
    return [
        number.real
        if isinstance(number, complex) and abs(number.imag) <= 1e-12 * max(1, abs(number))
        else number
        for number in numbers
    ]


def _bars(errors: Any, names: tuple[str, ...]) -> Array:
    """Read ``errors`` into one checked error for each name, from a number, a mapping or a list."""
    if isinstance(errors, Mapping):
        by_name = {key if key in names else pauli_string(key): bar for key, bar in errors.items()}
        if unmatched := sorted(by_name.keys() ^ set(names)):
            raise StateError(
                f"{unmatched[0]} is in only one of values and errors; "
                "give a bar for each value, with 0 for an exact one"
            )
        errors = [by_name[name] for name in names]
    elif isinstance(errors, Number) or getattr(errors, "ndim", 1) == 0:
        errors = [errors] * len(names)
    bars = real_numbers(errors, "the errors")
    if len(bars) != len(names):
        raise StateError(f"there are {len(names)} values but {len(bars)} errors; give one for each")
    if bars.min() < 0:
        raise StateError(f"an error bar is {bars.min():g}; give its half-width, at least 0")
    return bars
