"""What an experiment counted, and the measurements that it made."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sepmodel.errors import StateError, TooLargeError
from sepmodel.inputs.convert import MAX_ORDER
from sepmodel.inputs.count_rows import CountRows, canonical, marginal_rows, real_numbers
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.local_settings import basis_shots, parity_scan_shots, with_confusion
from sepmodel.inputs.measured_data import Column, ColumnsLike, MeasuredData, measured_parties
from sepmodel.inputs.parties import CutLike, DimsLike, Parties, PartiesLike, dimensions
from sepmodel.inputs.party_matrix import numbers_from
from sepmodel.inputs.paulis import pauli_shots, single_shots
from sepmodel.inputs.povms import projector_rows, setting_rows
from sepmodel.inputs.qiskit_counts import qiskit_shots
from sepmodel.inputs.shots import Shots, shots_of_rows
from sepmodel.inputs.simulation import simulated_rows
from sepmodel.inputs.state import State, StateLike
from sepmodel.inputs.tomography import ACCURACY, likeliest_fit
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.support.wording import counted, listed, times


class Counts(MeasuredData):
    """The counts of measurements on copies of one state, with one row for each outcome.

    Either each setting's effects add up to the identity, and row i has the probability Tr(Eᵢρ)
    within its setting. Or the rows share an unknown ``common_rate``: then there is one setting,
    and row i has the probability tᵢTr(Eᵢρ) / Σⱼ tⱼTr(Eⱼρ), for the ``exposures`` t.

    The rows are sorted, so they need not be in the order given. For shots in local bases they are
    only made when a question needs them: until then, just the outcomes that were seen are kept.

    Args:
        effects: Of shape (settings, outcomes, D, D). Settings may differ in their number of
            outcomes, and an effect may be a tuple of one factor for each subsystem.
        table: The counts, of shape (settings, outcomes).
        dims: The dimension of each subsystem. By default those of the factors, or d×d.
        names: One for each setting.
    """

    kind = "counts"
    _source: CountRows | Shots

    def __init__(
        self, effects: Any, table: Any, dims: DimsLike = None, *, names: Sequence[str] | None = None
    ) -> None:
        sizes = None if dims is None else dimensions(dims)
        self._take(setting_rows(effects, table, math.prod(sizes) if sizes else None, names), sizes)

    @classmethod
    def from_paulis(
        cls, mapping: Mapping[Any, Any], dims: DimsLike = None, *, readout: Any = None
    ) -> "Counts":
        """From ``{"XZ": {"00": 480, "11": 470}, ...}``.

        The first character is subsystem 0, bit 0 is the eigenvalue +1, and I is not measured.
        Qiskit numbers its qubits from the other end: see ``from_qiskit``. For ``readout``, here
        and below, see ``with_readout``.
        """
        if not isinstance(mapping, Mapping):
            raise StateError(
                f"a {type(mapping).__name__} does not name its settings; "
                "give a mapping such as {'XX': {'00': 48, '11': 52}}"
            )
        return cls.from_rows(pauli_shots(mapping.items()), dims).with_readout(readout)

    @classmethod
    def from_shots(cls, settings: Any, outcomes: Any, *, readout: Any = None) -> "Counts":
        """From a Pauli string and a bit string for each shot, as classical shadows record them.

        ``outcomes`` may also be an array of bits, with a row for each shot. The settings may be
        drawn at random, but must not depend on earlier outcomes.
        """
        return cls.from_rows(single_shots(settings, outcomes), None).with_readout(readout)

    @classmethod
    def from_parity_scan(cls, z_counts: Any, scan: Any, *, readout: Any = None) -> "Counts":
        """From the counts in Z, and ``{θ: counts}`` with every qubit in cos θ·X + sin θ·Y.

        The angles are in radians, and bit 0 is the eigenvalue +1.
        """
        return cls.from_rows(parity_scan_shots(z_counts, scan), None).with_readout(readout)

    @classmethod
    def from_bases(cls, bases: Any, tables: Any) -> "Counts":
        """For two parties of any dimension, from ``[(U, V), ...]`` with the kets as columns.

        ``tables[s][i][j]`` counts column i of U with column j of V, in setting s.
        """
        return cls.from_rows(basis_shots(bases, tables), None)

    @classmethod
    def from_qiskit(cls, results: Any, *, readout: Any = None) -> "Counts":
        """From ``{"XZ": result, ...}``, or the data of Qiskit Experiments' ``StateTomography``.

        A result is counts by bit string or by integer, a ``BitArray``, or what a sampler returned
        for one circuit. As in Qiskit, the last character is qubit 0, also for ``cut``, and
        the first matrix of ``readout`` is its.
        """
        counts = cls.from_rows(qiskit_shots(results), None)
        counts.grouping = Parties.of(counts.order, counts.subsystems, backwards=True)
        return counts.with_readout(readout)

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
            return cls.from_rows(read.rows, read.dims).with_readout(read.readout)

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
    def from_rows(cls, rows: CountRows | Shots, dims: DimsLike) -> "Counts":
        """For the readers, whose rows are checked already."""
        counts = cls.__new__(cls)
        counts._take(rows, dims)
        return counts

    @property
    def order(self) -> int:
        return math.prod(self.subsystems)

    @property
    def effects(self) -> Effects:
        return self._rows.effects

    @property
    def counts(self) -> Array:
        return frozen(self._rows.counts)

    @property
    def setting(self) -> Array:
        """For each row, its setting. Non-decreasing from 0."""
        return frozen(self._rows.setting)

    @cached_property
    def exposures(self) -> Array:
        times = self._rows.exposures
        return frozen(np.ones(len(self.counts)) if times is None else times)

    @property
    def common_rate(self) -> bool:
        return isinstance(self._source, CountRows) and self._source.exposures is not None

    @cached_property
    def shots(self) -> Array:
        """For each setting."""
        return frozen(np.bincount(self._source.setting, self._source.counts).astype(np.int64))

    @property
    def setting_names(self) -> tuple[str, ...]:
        source = self._source
        return source.setting_names if isinstance(source, Shots) else tuple(source.names)

    @property
    def row_count(self) -> float:
        """Without making the rows."""
        source = self._source
        return source.row_count if isinstance(source, Shots) else len(source.counts)

    @cached_property
    def local(self) -> Shots | None:
        """The outcomes that were seen, if each subsystem was measured in a basis of its own."""
        if not isinstance(source := self._source, Shots):
            return shots_of_rows(source, self.subsystems)
        return source if source.factors == self.subsystems else None

    def with_readout(self, readout: Any) -> "Counts":
        """For qubits whose bits are misread independently, by known chances.

        ``readout`` holds a confusion matrix A[seen, true] for each qubit, or one for all. They
        change the effects, and never the counts.
        """
        if readout is None:
            return self
        # Rows are sorted by their effects, so only Pauli labels say which outcome was read as 0.
        known = self.local if self.is_labelled else None
        shots = self._source if isinstance(self._source, Shots) else known
        labels = self.grouping.labels if self.local else tuple(range(self.order.bit_length() - 1))
        return self._derived(with_confusion(shots, readout, labels), self.grouping)

    def about(self, dims: DimsLike, cut: CutLike, parties: PartiesLike, keep: CutLike) -> "Counts":
        """With the ``grouping`` that these arguments of a question ask for."""
        grouping = self.regrouped(dims, None, None)
        if keep is not None and grouping.subsystems != self.subsystems:
            raise StateError("keep counts the subsystems as they were measured; leave out dims")
        kept = self.keeping(keep)
        grouping = (grouping if keep is None else kept.grouping).regrouped(cut, parties)
        if grouping == kept.grouping:
            return kept
        regrouped = copy.copy(kept)
        vars(regrouped).pop("local", None)
        regrouped.grouping = grouping
        return regrouped

    def keeping(self, keep: CutLike) -> "Counts":
        """Added up over all other subsystems. Those that are kept keep their numbers."""
        if keep is None or (kept := self.grouping.keeping(keep)).labels == self.grouping.labels:
            return self
        source, places = self._source, [self.grouping.labels.index(label) for label in kept.labels]
        if (source if isinstance(source, Shots) else source.effects).factors != self.subsystems:
            raise StateError(
                "these effects are not given as one factor for each subsystem, so none can be "
                "left out; give them as tuples of factors, or leave out keep (--keep)"
            )
        if isinstance(source, Shots):
            part: CountRows | Shots = source.keeping(places)
        else:
            part = replace(canonical(marginal_rows(source, places)), notes=())
        note = f"added up over all subsystems but {listed(list(map(str, sorted(kept.labels))), 12)}"
        counts = self._derived(replace(part, notes=(note,)), kept)
        counts.characters = tuple(self.characters[p] if self.characters else p for p in places)
        return counts

    def as_given(self) -> dict[str, Array]:
        """The arrays that make them up, without making any rows."""
        return self._source.stored() if isinstance(self._source, Shots) else stored_counts(self)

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

    @cached_property
    def _rows(self) -> CountRows:
        if not isinstance(source := self._source, Shots):
            return source
        if self.order > MAX_ORDER:
            raise TooLargeError(
                f"this needs a matrix of {times(self.subsystems)}, above the order {MAX_ORDER:,}; "
                "choose fewer subsystems with keep (--keep), or bound the fidelity with a target"
            )
        return source.as_rows()

    def _take(self, given: CountRows | Shots, dims: DimsLike) -> None:
        self._source = given if isinstance(given, Shots) else canonical(given)
        factors = given.factors or self.effects.factors
        self.grouping, notes = measured_parties(factors, dims)
        self.is_labelled, self.warnings = given.is_labelled, given.warnings
        self.adjustments = tuple(dict.fromkeys(self._source.notes + notes))

    def _derived(self, source: CountRows | Shots, grouping: Parties) -> "Counts":
        counts = Counts.__new__(Counts)
        counts._source, counts.grouping = source, grouping
        counts.is_labelled, counts.characters = self.is_labelled, self.characters
        counts.warnings = self.warnings
        counts.adjustments = tuple(dict.fromkeys(self.adjustments + source.notes))
        return counts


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
