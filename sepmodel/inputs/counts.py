"""What an experiment counted, and the measurements that it made."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmodel.errors import OptionError, StateError, TooLargeError
from sepmodel.inputs.chosen_settings import ChosenSettings
from sepmodel.inputs.convert import MAX_ORDER
from sepmodel.inputs.count_rows import (
    CountRows,
    DoubtfulColumn,
    canonical,
    marginal_rows,
    real_numbers,
)
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.local_settings import basis_shots, parity_scan_shots
from sepmodel.inputs.measured_data import Column, ColumnsLike, MeasuredData, measured_parties
from sepmodel.inputs.parties import CutLike, DimsLike, Parties, PartiesLike, dimensions
from sepmodel.inputs.party_matrix import numbers_from
from sepmodel.inputs.paulis import pauli_shots, single_shots
from sepmodel.inputs.povms import projector_rows, setting_rows
from sepmodel.inputs.qiskit_counts import qiskit_shots
from sepmodel.inputs.readout import with_confusion
from sepmodel.inputs.shots import Shots, shots_of_rows
from sepmodel.inputs.simulation import (
    checked_shots_each,
    misread,
    simulated_rows,
    simulated_stabilizer_shots,
)
from sepmodel.inputs.stabilizers import Stabilizers
from sepmodel.inputs.state import State, StateLike
from sepmodel.inputs.tomography import ACCURACY, likeliest_fit
from sepmodel.linalg.hermitian import Array, frozen, with_noise
from sepmodel.support.atomic import is_path
from sepmodel.support.options import number_between, whole_number
from sepmodel.support.wording import counted, listed, times

if TYPE_CHECKING:
    from sepmodel.inputs.files.measured.table_reading import CountsRead


class Counts(MeasuredData):
    """The counts of measurements on copies of one state. The ``from_…`` methods cover usual cases.

    Each outcome is a row. Either each setting's effects add up to the identity, and row i has the
    probability Tr(Eᵢρ) within its setting. Or the rows share an unknown ``common_rate``: then there
    is one setting, and row i has the probability tᵢTr(Eᵢρ) / Σⱼ tⱼTr(Eⱼρ), for the ``exposures`` t.

    The rows are sorted, so they need not be in the order given. For shots in local bases they are
    only made when a question needs them: until then, just the outcomes that were seen are kept.

    Args:
        effects: Of shape (settings, outcomes, D, D). Settings may differ in their number of
            outcomes, and an effect may be a tuple of one factor for each subsystem.
        table: The counts, of shape (settings, outcomes).
        dims: The dimension of each subsystem. By default those of the factors, or d×d.
        names: One for each setting.

    Attributes:
        dims, subsystems, order: Two names for the subsystems' dimensions, and their product.
        shots, setting_names: For each setting.
        counts, effects, setting, exposures: For each row.
        common_rate: True for single projectors at an unknown rate.
        adjustments: All that was applied, assumed or ignored.
        warnings: What the source leaves open, and a verdict depends on.

    Raises:
        StateError: If a count is no whole number, or the effects are no measurement. The
            ``from_…`` methods raise it too.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> zz = [np.diag(row) for row in np.eye(4)]
        >>> sm.Counts([zz], [[48, 1, 2, 49]], dims=(2, 2))
        <Counts 2×2, 1 setting, 100 shots>
    """

    kind = "counts"
    doubtful: tuple[DoubtfulColumn, ...]
    """Columns of the table that a verdict must not depend on."""
    _source: CountRows | Shots
    """The counts as they are held: a row for every outcome, or just the shots that were seen."""

    def __init__(
        self, effects: Any, table: Any, dims: DimsLike = None, *, names: Sequence[str] | None = None
    ) -> None:
        sizes = None if dims is None else dimensions(dims)
        self._take(setting_rows(effects, table, math.prod(sizes) if sizes else None, names), sizes)

    @classmethod
    def from_paulis(
        cls, mapping: Mapping[Any, Any], dims: DimsLike = None, *, readout: Any = None
    ) -> "Counts":
        """Take the counts of Pauli settings.

        The first character is subsystem 0, bit 0 is the eigenvalue +1, and I is not measured.
        Qiskit numbers its qubits from the other end: see ``from_qiskit``.

        Args:
            mapping: For each setting, the count of each outcome that was seen.
            dims: They may group the qubits into larger subsystems.
            readout: As for ``with_readout``.

        Returns:
            ``Counts``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Counts.from_paulis({"XX": {"00": 48, "11": 52}, "ZZ": {"00": 51, "11": 49}})
            <Counts 2×2, 2 settings, 200 shots>
        """
        if not isinstance(mapping, Mapping):
            raise StateError(
                f"a {type(mapping).__name__} does not name its settings; "
                "give a mapping such as {'XX': {'00': 48, '11': 52}}"
            )
        return cls.from_rows(pauli_shots(mapping.items()), dims).with_readout(readout)

    @classmethod
    def from_shots(cls, settings: Any, outcomes: Any, *, readout: Any = None) -> "Counts":
        """Take single shots, as classical shadows record them.

        Args:
            settings: A Pauli string for each shot. They may be drawn at random, but must not
                depend on earlier outcomes.
            outcomes: A bit string for each shot, or an array of bits with a row for each.
            readout: As for ``with_readout``.

        Returns:
            ``Counts``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Counts.from_shots(["XZ", "YY", "XZ"], ["01", "11", "00"])
            <Counts 2×2, 2 settings, 3 shots>
        """
        return cls.from_rows(single_shots(settings, outcomes), None).with_readout(readout)

    @classmethod
    def from_parity_scan(cls, z_counts: Any, scan: Any, *, readout: Any = None) -> "Counts":
        """Take a GHZ experiment: the populations, and a scan of the parity.

        Args:
            z_counts: The counts by bit string, with every qubit in Z.
            scan: ``{θ: counts}``, with every qubit in cos θ·X + sin θ·Y. The angles are in
                radians, and bit 0 is the eigenvalue +1.
            readout: As for ``with_readout``.

        Returns:
            ``Counts``.

        Example:
            >>> import numpy as np, sepmodel as sm
            >>> even, odd = {"00": 50, "11": 50}, {"01": 50, "10": 50}
            >>> sm.Counts.from_parity_scan(even, {0: even, np.pi / 2: odd})
            <Counts 2×2, 3 settings, 300 shots>
        """
        return cls.from_rows(parity_scan_shots(z_counts, scan), None).with_readout(readout)

    @classmethod
    def from_bases(cls, bases: Any, tables: Any, *, key: str | None = None) -> "Counts":
        """Take the counts of two parties of any dimension, each measured in a basis.

        Args:
            bases: For each setting a pair (U, V), with the kets as columns. A basis may be named:
                ``"standard"``, ``"fourier"``, or a number as for ``simulate``, with a ``*`` for its
                complex conjugate. One name alone is that basis for a, and its conjugate for b.
            tables: ``tables[s][i][j]`` counts column i of U with column j of V, in setting s. Or
                the path of a file with those tables, as sheets or as arrays. ``bases`` may then be
                a mapping from the tables' names.
            key: The sheet or the entry that holds the tables, if not all of the file does.

        Returns:
            ``Counts``.

        Example:
            >>> import numpy as np, sepmodel as sm
            >>> sm.Counts.from_bases(["standard", "fourier"], [np.diag([30, 35, 35])] * 2)
            <Counts 3×3, 2 settings, 200 shots>
        """
        if not is_path(tables):
            if key is not None:
                raise OptionError("key chooses among the tables of a file; give a path, or no key")
            return cls.from_rows(basis_shots(bases, tables), None)
        from sepmodel.inputs.files.measured.table_reading import CountsRead
        from sepmodel.inputs.files.reading import FileOptions, measured_in

        with measured_in(tables, CountsRead, FileOptions(key=key, bases=bases)) as read:
            return cls.from_file(read)

    @classmethod
    def from_qiskit(cls, results: Any, *, readout: Any = None) -> "Counts":
        """Take results in Qiskit's numbering, where the last character is qubit 0.

        That numbering then also holds for ``cut``, ``keep`` and ``readout``.

        Args:
            results: For each Pauli setting: counts by bit string or by integer, a ``BitArray``, a
                ``DataBin``, or what a sampler returned for one circuit. Or the data of Qiskit
                Experiments' ``StateTomography``.
            readout: As for ``with_readout``.

        Returns:
            ``Counts``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Counts.from_qiskit({"ZXX": {0: 50, 3: 50}, "ZZZ": {"000": 50, "011": 50}})
            <Counts 2×2×2, 2 settings, 200 shots>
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
        phase: ColumnsLike = None,
        dims: DimsLike = None,
        key: str | None = None,
    ) -> "Counts":
        """Take any table, with its columns named by heading or by position from 0.

        What is not named is taken from the headings, and ``()`` says that there is no such column.

        Args:
            table: A DataFrame, a mapping of columns, or a path.
            setting: Pauli strings such as XZ, or polarisations such as HD. A list has a column
                for each qubit.
            outcome: Bits or eigenvalues ±1, in one column or in one for each qubit.
            count: One column, or ``()`` for one shot a row. For a wide table, a list of columns
                that are headed by their outcomes, or a mapping from outcomes to columns.
            shots: The total of each setting, to check the counts or to multiply frequencies by.
            exposure: For single projectors, their times or efficiencies. Several are multiplied.
                Naming them, or ``()``, also says that no other column is one.
            angle: In place of ``setting``, the angle of each photon's linear polariser.
            phase: In place of ``setting``, the angle θ of a parity scan, or Z for the populations.
            dims: They may group the qubits into larger subsystems.
            key: As for ``load_counts``.

        Returns:
            ``Counts``.

        Raises:
            FileError: If the table cannot be read in this way.

        Example:
            >>> import sepmodel as sm
            >>> frame = {"basis": ["XX", "XX"], "bits": ["00", "11"], "k": [48, 52]}
            >>> sm.Counts.from_table(frame, setting="basis", outcome="bits", count="k")
            <Counts 2×2, 1 setting, 100 shots>
        """
        from sepmodel.inputs.files.measured.table_reading import CountsRead
        from sepmodel.inputs.files.reading import table_in

        names = {"setting": setting, "outcome": outcome, "count": count, "shots": shots}
        names |= {"exposure": exposure, "angle": angle, "phase": phase}
        with table_in(table, CountsRead, names, dims, key) as read:
            return cls.from_file(read)

    @classmethod
    def from_projectors(
        cls, projectors: Any, counts: Any, exposures: Any = None, dims: DimsLike = None
    ) -> "Counts":
        """Take single projectors at one unknown rate, as photon experiments record them.

        Args:
            projectors: Each is a matrix, a ket, one ket for each party, or a label such as "HD".
            counts: One for each.
            exposures: Their times or efficiencies. By default they are equal.
            dims: The dimension of each subsystem, where the projectors do not say.

        Returns:
            ``Counts``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Counts.from_projectors(["HH", "HV", "VH", "VV"], [48, 1, 2, 49])
            <Counts 2×2, 4 projectors, 100 shots>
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
        visibility: float = 1.0,
        readout: Any = None,
    ) -> "Counts":
        """Draw counts from a state, to rehearse an experiment. They keep the state's parties.

        Args:
            state, dims: As for ``State``. A bare matrix of order 2ⁿ is taken to be of n qubits.
                ``Stabilizers`` need no matrix, so they may be of any size.
            shots: For each setting.
            settings: Each names a basis for every subsystem: X, Y or Z for a qubit, and otherwise
                a number, with 0 for the standard basis. I leaves a subsystem out. In a tuple, a
                basis may also be "fourier" or a unitary matrix. By default all are measured.
            seed: The same seed gives the same counts.
            visibility: Draw from v·ρ + (1 − v)·I/D instead.
            readout: As for ``with_readout``. The bits are misread with these chances.

        Returns:
            ``Counts``.

        Example:
            >>> import sepmodel as sm
            >>> sm.Counts.simulate(sm.states.w(3), shots=100)
            <Counts 2×2×2, 27 settings, 2,700 shots>
        """
        shots, visibility = (
            checked_shots_each(shots),
            number_between("visibility", visibility, 0, 1),
        )
        generator = np.random.default_rng(whole_number("seed", seed, least=0))
        drawn: CountRows | Shots
        if isinstance(state, Stabilizers):
            grouping = state.parties(dims)
            chosen = ChosenSettings.of(grouping.subsystems, settings)
            drawn = simulated_stabilizer_shots(state, visibility, shots, chosen, generator)
        else:
            checked = expected_state(state, dims)
            grouping, order = checked.grouping, len(checked.matrix)
            noisy = with_noise(visibility * checked.matrix, (1 - visibility) / order)
            chosen = ChosenSettings.of(grouping.subsystems, settings)
            drawn = simulated_rows(noisy, shots, chosen, generator)
        counts = cls.from_rows(drawn, grouping.subsystems)
        counts.grouping = replace(grouping, is_guessed=False)
        if readout is None:
            return counts
        confused = counts.with_readout(readout).local
        assert confused is not None
        return counts._derived(misread(confused, generator), counts.grouping)

    @classmethod
    def from_rows(cls, rows: CountRows | Shots, dims: DimsLike) -> "Counts":
        """Make the counts of rows or shots that a reader has checked already."""
        counts = cls.__new__(cls)
        counts._take(rows, dims)
        return counts

    @classmethod
    def from_file(cls, read: "CountsRead") -> "Counts":
        """Make the counts of what a reader found, with the file's readout and numbers of qubits."""
        counts = cls.from_rows(read.rows, read.dims)
        counts.number_subsystems(read.qubits)
        counts._as_measured = counts.grouping
        return counts.with_readout(read.readout)

    @property
    def order(self) -> int:
        """The dimension of the whole system: the product of the subsystems' dimensions."""
        return math.prod(self.subsystems)

    @property
    def effects(self) -> Effects:
        """The effect of each row. Shots in local bases are made into rows on first use."""
        return self._rows.effects

    @property
    def counts(self) -> Array:
        """The count of each row. Shots in local bases are made into rows on first use."""
        return frozen(self._rows.counts)

    @property
    def setting(self) -> Array:
        """The number of each row's setting. They are non-decreasing from 0."""
        return frozen(self._rows.setting)

    @cached_property
    def exposures(self) -> Array:
        """The time or efficiency of each row. All are 1 unless there is a ``common_rate``."""
        times = self._rows.exposures
        return frozen(np.ones(len(self.counts)) if times is None else times)

    @property
    def common_rate(self) -> bool:
        """Whether the rows are single projectors that were counted at one unknown rate."""
        return isinstance(self._source, CountRows) and self._source.exposures is not None

    @cached_property
    def shots(self) -> Array:
        """The number of shots of each setting."""
        return frozen(np.bincount(self._source.setting, self._source.counts).astype(np.int64))

    @property
    def setting_names(self) -> tuple[str, ...]:
        source = self._source
        return source.setting_names if isinstance(source, Shots) else tuple(source.names)

    @property
    def row_count(self) -> float:
        """The number of rows, one for each possible outcome, found without making them."""
        source = self._source
        return source.row_count if isinstance(source, Shots) else len(source.counts)

    @cached_property
    def local(self) -> Shots | None:
        """The outcomes that were seen, or ``None`` unless each subsystem had a basis of its own."""
        if not isinstance(source := self._source, Shots):
            return shots_of_rows(source, self.subsystems)
        return source if source.factors == self.subsystems else None

    def with_readout(self, readout: Any) -> "Counts":
        """Allow for qubits whose bits are misread independently, by known chances.

        Args:
            readout: A confusion matrix A[seen, true] for each qubit, or one for all. Or the counts
                of a calibration, by the bit string that was prepared: ``{"00": …, "11": …}``. They
                change the effects, and never the counts.

        Returns:
            New ``Counts``.

        Raises:
            StateError: If a matrix's columns do not add up to 1, or the counts are not of bits.

        Example:
            >>> import sepmodel as sm
            >>> counts = sm.Counts.simulate(sm.states.isotropic(2, 0.9), shots=1000)
            >>> corrected = counts.with_readout([[0.99, 0.02], [0.01, 0.98]])
            >>> sm.fidelity(corrected, "ghz").lower > sm.fidelity(counts, "ghz").lower
            True
        """
        if readout is None:
            return self
        # Rows are sorted by their effects, so only Pauli labels say which outcome was read as 0.
        known = self.local if self.is_labelled else None
        shots = self._source if isinstance(self._source, Shots) else known
        labels = self.grouping.labels if self.local else tuple(range(self.order.bit_length() - 1))
        return self._derived(with_confusion(shots, readout, labels), self.grouping)

    def about(self, dims: DimsLike, cut: CutLike, parties: PartiesLike, keep: CutLike) -> "Counts":
        """Return the counts, with subsystems kept and grouped as a question's arguments ask."""
        grouping = self.regrouped(dims, None, None)
        if keep is not None and grouping.subsystems != self.subsystems:
            raise StateError("keep counts the subsystems as they were measured; leave out dims")
        kept = self.keeping(keep)
        grouping = (grouping if keep is None else kept.grouping).regrouped(cut, parties)
        return kept if grouping == kept.grouping else kept._regrouped(grouping)

    def keeping(self, keep: CutLike) -> "Counts":
        """Return the counts of the subsystems in ``keep``, added up over all the others.

        Those that are kept keep their numbers. ``None`` keeps all.
        """
        if keep is None:
            return self
        if (kept := self.grouping.keeping(keep)).labels == self.grouping.labels:
            return self._regrouped(kept)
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

    def with_rows(self, rows: CountRows) -> "Counts":
        """Make counts of other rows of the whole experiment, keeping and grouping as these do."""
        whole = Counts.from_rows(rows, self._as_measured.subsystems)._regrouped(self._as_measured)
        is_part = self.order < whole.order
        return (whole.keeping(self.grouping.labels) if is_part else whole)._regrouped(self.grouping)

    def as_given(self) -> dict[str, Array]:
        """Return the arrays that make up the counts, by name, without making any rows."""
        return self._source.stored() if isinstance(self._source, Shots) else stored_counts(self)

    def likeliest(self, counts: Any = None) -> Array:
        """The maximum-likelihood density matrix, for these counts or others on the same rows."""
        tally = self.counts if counts is None else real_numbers(counts, "the counts")
        if len(tally) != len(self.counts) or tally.min() < 0:
            raise StateError(f"give {len(self.counts)} counts, one for each row and none negative")
        return likeliest_fit(self.effects, tally, self.exposures).state

    def estimate(self) -> State:
        """Fit the likeliest state. Fits lean towards entanglement, so test the counts themselves.

        Returns:
            A ``State`` that is marked as fitted, so that a verdict on it points back to the counts.

        Raises:
            TooLargeError: If the order is above 4096.

        Example:
            >>> import sepmodel as sm
            >>> sm.Counts.simulate(sm.states.isotropic(2, 0.9), shots=1000).estimate().is_fitted
            True
        """
        return State(self.likeliest(), self.subsystems).as_fitted(self.grouping)

    def describe_size(self) -> str:
        """Say how much was measured, such as "9 settings, 900 shots"."""
        number, kind = len(self.shots), "setting"
        if self.common_rate:
            number, kind = len(self.counts), "projector"
        return f"{counted(number, kind)}, {self.shots.sum():,} shots"

    def __repr__(self) -> str:
        return f"<Counts {times(self.subsystems)}, {self.describe_size()}>"

    @cached_property
    def _rows(self) -> CountRows:
        """The counts with a row for every outcome, made from the shots if they are held as shots.

        Raises ``TooLargeError`` if that needs matrices above ``MAX_ORDER``.
        """
        if not isinstance(source := self._source, Shots):
            return source
        if self.order > MAX_ORDER:
            raise TooLargeError(
                f"this needs a matrix of {times(self.subsystems)}, above the order {MAX_ORDER:,}; "
                "choose fewer subsystems with keep (--keep), or bound the fidelity with a target"
            )
        return source.as_rows()

    def _take(self, given: CountRows | Shots, dims: DimsLike) -> None:
        """Initialise these counts from checked rows, which are sorted first, or from shots."""
        self._source = given if isinstance(given, Shots) else canonical(given)
        factors = given.factors or self.effects.factors
        self.grouping, notes = measured_parties(factors, dims)
        self.is_labelled, self.warnings = given.is_labelled, given.warnings
        self.adjustments = tuple(dict.fromkeys(self._source.notes + notes))
        self.doubtful, self._as_measured = given.doubtful, self.grouping

    def _regrouped(self, grouping: Parties) -> "Counts":
        """Return a copy of these counts that has another ``grouping``."""
        counts = copy.copy(self)
        vars(counts).pop("local", None)
        counts.grouping = grouping
        return counts

    def _derived(self, source: CountRows | Shots, grouping: Parties) -> "Counts":
        """Make counts of other rows or shots, with the notes, labels and doubts of these."""
        counts = Counts.__new__(Counts)
        counts._source, counts.grouping = source, grouping
        counts.is_labelled, counts.characters = self.is_labelled, self.characters
        counts.warnings, counts.doubtful = self.warnings, self.doubtful
        counts._as_measured = self._as_measured
        counts.adjustments = tuple(dict.fromkeys(self.adjustments + source.notes))
        return counts


def expected_state(state: StateLike, dims: DimsLike) -> State:
    """Read the state to be measured. A bare matrix of order 2ⁿ is taken to be of n qubits."""
    if dims is not None or isinstance(state, State):
        return State(state, dims)
    with numbers_from(state, "state", None) as numbers:
        order = len(numbers.array)
        if numbers.subsystems is None and order.bit_count() == 1:
            dims = (2,) * (order.bit_length() - 1)
        return State(numbers, dims)


def stored_counts(counts: Counts) -> dict[str, Array]:
    """Return the rows' counts, settings, exposures and effects as named arrays, for storing."""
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
    """Fit the likeliest state KK† to the arrays of ``stored_counts``, and return K.

    The fit is more accurate than that of ``detect``, whose claim it must meet.
    """
    tables = tuple(data[f"effects_{k}"] for k in range(data["index"].shape[1]))
    effects = Effects(tables, data["index"])
    return likeliest_fit(effects, data["counts"], data["exposures"], accuracy=ACCURACY / 100).root
