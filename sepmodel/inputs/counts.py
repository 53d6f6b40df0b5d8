"""What an experiment counted, and the measurements that it made."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.count_rows import CountRows, canonical, real_numbers
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.measured_data import Column, ColumnsLike, MeasuredData, measured_parties
from sepmodel.inputs.parties import DimsLike, Parties, dimensions
from sepmodel.inputs.party_matrix import numbers_from
from sepmodel.inputs.paulis import pauli_rows
from sepmodel.inputs.povms import projector_rows, setting_rows
from sepmodel.inputs.qiskit_counts import qiskit_rows
from sepmodel.inputs.simulation import simulated_rows
from sepmodel.inputs.state import State, StateLike
from sepmodel.inputs.tomography import ACCURACY, likeliest_fit
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.support.wording import counted, times


class Counts(MeasuredData):
    """The counts of measurements on copies of one state, with one row for each outcome.

    Either each setting's effects add up to the identity, and row i has the probability Tr(Eᵢρ)
    within its setting. Or the rows share an unknown ``common_rate``: then there is one setting,
    and row i has the probability tᵢTr(Eᵢρ) / Σⱼ tⱼTr(Eⱼρ), for the ``exposures`` t.

    The rows are sorted by their effects, so they need not be in the order given.

    Args:
        effects: Of shape (settings, outcomes, D, D). Settings may differ in their number of
            outcomes, and an effect may be a tuple of one factor for each subsystem.
        table: The counts, of shape (settings, outcomes).
        dims: The dimension of each subsystem. By default those of the factors, or d×d.
        names: One for each setting.
    """

    kind = "counts"
    effects: Effects
    counts: Array
    setting: Array
    """For each row, its setting. Non-decreasing from 0."""
    exposures: Array
    common_rate: bool
    shots: Array
    """For each setting."""
    setting_names: tuple[str, ...]

    def __init__(
        self, effects: Any, table: Any, dims: DimsLike = None, *, names: Sequence[str] | None = None
    ) -> None:
        sizes = None if dims is None else dimensions(dims)
        self._take(setting_rows(effects, table, math.prod(sizes) if sizes else None, names), sizes)

    @classmethod
    def from_paulis(cls, mapping: Mapping[Any, Any], dims: DimsLike = None) -> "Counts":
        """From ``{"XZ": {"00": 480, "11": 470}, ...}``.

        The first character is subsystem 0, bit 0 is the eigenvalue +1, and I is not measured.
        Qiskit numbers its qubits from the other end: see ``from_qiskit``.
        """
        if not isinstance(mapping, Mapping):
            raise StateError(
                f"a {type(mapping).__name__} does not name its settings; "
                "give a mapping such as {'XX': {'00': 48, '11': 52}}"
            )
        return cls.from_rows(pauli_rows(mapping.items()), dims)

    @classmethod
    def from_qiskit(cls, results: Any) -> "Counts":
        """From ``{"XZ": result, ...}``, or the data of Qiskit Experiments' ``StateTomography``.

        A result is counts by bit string or by integer, a ``BitArray``, or what a sampler returned
        for one circuit. As in Qiskit, the last character is qubit 0, also for ``cut``.
        """
        counts = cls.from_rows(qiskit_rows(results), None)
        counts.grouping = Parties.of(counts.effects.order, counts.subsystems, backwards=True)
        return counts

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        setting: ColumnsLike = None,
        outcome: ColumnsLike = None,
        count: ColumnsLike | Mapping[str, Column] = None,
        shots: ColumnsLike = None,
        exposure: ColumnsLike = None,
        angle: ColumnsLike = None,
        dims: DimsLike = None,
    ) -> "Counts":
        """From a DataFrame or a file, with its columns named by heading or by position from 0.

        What is not named is taken from the headings, and ``()`` says that there is no such column.

        Args:
            setting: Pauli strings such as XZ, or polarisations such as HD. A list has a column
                for each qubit.
            outcome: Bits or eigenvalues ±1, in one column or in one for each qubit.
            count: One column, or ``()`` for one shot a row. For a wide table, a list of columns
                that are headed by their outcomes, or a mapping from outcomes to columns.
            shots: The total of each setting, to check the counts or to multiply frequencies by.
            exposure: For single projectors, their times or efficiencies. Several are multiplied.
            angle: In place of ``setting``, the angle of each photon's linear polariser.
        """
        from sepmodel.inputs.files.reading import CountsRead, table_in

        names = {"setting": setting, "outcome": outcome, "count": count, "shots": shots}
        with table_in(
            table, CountsRead, names | {"exposure": exposure, "angle": angle}, dims
        ) as read:
            return cls.from_rows(read.rows, read.dims)

    @classmethod
    def from_projectors(
        cls, projectors: Any, counts: Any, exposures: Any = None, dims: DimsLike = None
    ) -> "Counts":
        """From single projectors, each counted for its exposure at one unknown rate.

        A projector is a matrix, a ket, one ket for each party, or a label such as ``"HD"``.
        """
        sizes = None if dims is None else dimensions(dims)
        order = math.prod(sizes) if sizes else None
        return cls.from_rows(projector_rows(projectors, counts, exposures, order), sizes)

    @classmethod
    def simulate(
        cls,
        state: StateLike,
        shots: int,
        settings: Iterable[Any] | None = None,
        *,
        seed: int = 0,
        dims: DimsLike = None,
    ) -> "Counts":
        """Seeded counts, with ``shots`` for each setting. By default all settings are measured.

        A setting names a basis for each subsystem: X, Y or Z for a qubit, and otherwise a number,
        with 0 for the standard basis. A bare matrix of order 2ⁿ is taken to be of n qubits.
        The counts keep the state's parties, and its numbers for the subsystems.
        """
        if dims is None and not isinstance(state, State):
            with numbers_from(state, "state", None) as numbers:
                order = len(numbers.array)
                if numbers.subsystems is None and order.bit_count() == 1:
                    dims = (2,) * (order.bit_length() - 1)
                checked = State(numbers, dims)
        else:
            checked = State(state, dims)
        counts = cls.from_rows(simulated_rows(checked, shots, settings, seed), checked.subsystems)
        counts.grouping = replace(checked.grouping, is_guessed=False)
        return counts

    @classmethod
    def from_rows(cls, rows: CountRows, dims: DimsLike) -> "Counts":
        """For the readers, whose rows are checked already."""
        counts = cls.__new__(cls)
        counts._take(rows, dims)
        return counts

    def likeliest(self, counts: Any = None) -> Array:
        """The maximum-likelihood density matrix, for these counts or others on the same rows."""
        tally = self.counts if counts is None else real_numbers(counts, "the counts")
        if len(tally) != len(self.counts) or tally.min() < 0:
            raise StateError(f"give {len(self.counts)} counts, one for each row and none negative")
        return likeliest_fit(self.effects, tally, self.exposures).state

    def estimate(self) -> State:
        """The likeliest state. Fits lean towards entanglement, so test the counts themselves."""
        return State(self.likeliest(), self.subsystems).as_fitted(self.grouping)

    def __repr__(self) -> str:
        number, kind = len(self.shots), "setting"
        if self.common_rate:
            number, kind = len(self.counts), "projector"
        parts = f"{counted(number, kind)}, {self.shots.sum():,} shots"
        return f"<Counts {times(self.subsystems)}, {parts}>"

    def _take(self, given: CountRows, dims: DimsLike) -> None:
        rows = canonical(given)
        self.grouping, notes = measured_parties(given.factors or rows.effects.factors, dims)
        self.is_labelled, self.warnings = given.is_labelled, given.warnings
        self.effects, self.counts = rows.effects, frozen(rows.counts)
        self.setting, self.setting_names = frozen(rows.setting), tuple(rows.names)
        self.common_rate = rows.exposures is not None
        self.exposures = frozen(
            np.ones(len(rows.counts)) if rows.exposures is None else rows.exposures
        )
        self.shots = frozen(np.bincount(rows.setting, rows.counts).astype(np.int64))
        self.adjustments = tuple(dict.fromkeys(rows.notes + notes))


def stored_counts(counts: Counts) -> dict[str, Array]:
    tables = {f"effects_{k}": table for k, table in enumerate(counts.effects.tables)}
    index = counts.effects.index.astype(np.int64)
    return {
        "counts": counts.counts,
        "setting": counts.setting.astype(np.int64),
        "exposures": counts.exposures,
        "index": index,
        **tables,
    }


def refitted_root(data: Mapping[str, Array]) -> Array:
    """From ``stored_counts``. It is more accurate than ``detect``'s, whose claim it must meet."""
    tables = tuple(data[f"effects_{k}"] for k in range(data["index"].shape[1]))
    effects = Effects(tables, data["index"])
    return likeliest_fit(effects, data["counts"], data["exposures"], accuracy=ACCURACY / 100).root
