"""Shots in local bases. Only the outcomes that were seen are kept, so they may be of any size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.count_rows import MOST_ROWS, NO_SHOTS, CountRows, DoubtfulColumn, setting_notes
from sepmodel.inputs.effects import Effects
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.tensor import Dims


@dataclass(frozen=True, eq=False)
class Shots:
    """The outcomes that were seen when each subsystem was measured in a basis of its own.

    Row i says that ``counts[i]`` shots of the ``setting[i]`` gave the ``outcomes[i]``.
    """

    bases: tuple[Array, ...]
    """Each subsystem's bases of orthonormal kets, indexed [basis, outcome, entry]."""
    settings: Array
    """The number of the basis for each [setting, subsystem], or one past the last if unmeasured."""
    names: Sequence[str] | None
    """The name of each setting, or ``None`` if the ``letters`` spell them."""
    setting: Array
    outcomes: Array
    """The outcome for each [row, subsystem], with 0 where nothing is measured."""
    counts: Array
    letters: str = ""
    """The letters that spell Pauli settings: one for each basis, and then one for none."""
    readout: Array | None = None
    """The confusion matrices, if there are any, indexed [qubit, seen, true]."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubtful: tuple[DoubtfulColumn, ...] = ()

    @property
    def is_labelled(self) -> bool:
        """Whether the settings are named by Pauli strings."""
        return bool(self.letters)

    @property
    def factors(self) -> Dims:
        """The dimension of each subsystem."""
        return tuple(table.shape[1] for table in self.bases)

    @cached_property
    def setting_names(self) -> tuple[str, ...]:
        if self.names is not None:
            return tuple(self.names)
        spelt = np.frombuffer(self.letters.encode(), np.uint8)[self.settings]
        return tuple(
            np.ascontiguousarray(spelt).view(f"S{len(self.bases)}").ravel().astype(str).tolist()
        )

    @cached_property
    def totals(self) -> Array:
        """The number of shots of each setting."""
        return frozen(np.bincount(self.setting, self.counts, len(self.settings)).astype(np.int64))

    @cached_property
    def sizes(self) -> Array:
        """The number of outcomes for each [setting, subsystem], which is 1 if it is unmeasured."""
        return np.where(self.settings < list(map(len, self.bases)), self.factors, 1)

    @property
    def row_count(self) -> float:
        """The number of rows that there would be if every possible outcome had one."""
        with np.errstate(over="ignore"):
            return float(self.sizes.prod(axis=1, dtype=float).sum())

    def merged(self, *, is_noted: bool = True) -> "Shots":
        """Sort the settings and the rows, add up repeats, and drop whatever has no shots.

        If ``is_noted``, notes name the settings that were dropped or added up. Raises
        ``StateError`` if there are no shots at all.
        """
        if not (seen := np.flatnonzero(self.counts)).size:
            raise StateError(NO_SHOTS)
        used = np.flatnonzero(self.totals)
        first, place = _distinct(self.settings[used])
        number = np.zeros(len(self.settings), np.intp)
        number[used] = place
        setting, outcomes = number[self.setting[seen]], self.outcomes[seen]
        digits = np.packbits(outcomes, axis=1) if max(self.factors) == 2 else outcomes
        rows, row = _distinct(setting[:, None], digits)
        notes = self.notes
        if is_noted:
            empty, repeated = np.flatnonzero(self.totals == 0), np.delete(used, first)
            notes += setting_notes(
                *([self.setting_names[s] for s in of] for of in (empty, repeated))
            )
        return replace(
            self,
            settings=frozen(_small(self.settings[used[first]])),
            names=self.names and [self.names[s] for s in used[first]],
            setting=frozen(setting[rows].astype(np.int64)),
            outcomes=frozen(_small(outcomes[rows])),
            counts=frozen(np.bincount(row, self.counts[seen]).astype(np.int64)),
            notes=notes,
        )

    def keeping(self, places: Sequence[int]) -> "Shots":
        """Return the shots of the subsystems at ``places``, added up over all the others."""
        return replace(
            self,
            bases=tuple(self.bases[place] for place in places),
            settings=self.settings[:, places],
            outcomes=self.outcomes[:, places],
            readout=None if self.readout is None else self.readout[list(places)],
        ).merged(is_noted=False)

    def completed(self) -> "Shots":
        """Return these shots with a row for every outcome, seen or not, in the order of digits.

        Raises ``StateError`` if those are more than ``MOST_ROWS``.
        """
        if self.row_count > MOST_ROWS:
            raise StateError(
                f"the settings have {self.row_count:,.0f} outcomes in all, above the limit of "
                f"{MOST_ROWS:,} for a question about a matrix; choose fewer subsystems with keep"
            )
        lengths = self.sizes.prod(axis=1)
        starts, setting = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(lengths)), lengths)
        strides = lengths[:, None] // np.cumprod(self.sizes, axis=1)
        numbers = np.arange(len(setting)) - starts[setting]
        pairs = zip(strides.T, self.sizes.T, strict=True)
        digits = [_small(numbers // stride[setting] % size[setting]) for stride, size in pairs]
        counts = np.zeros(len(setting), np.int64)
        counts[starts[self.setting] + (self.outcomes * strides[self.setting]).sum(axis=1)] = (
            self.counts
        )
        return replace(self, setting=setting, outcomes=np.stack(digits, axis=1), counts=counts)

    def as_rows(self) -> CountRows:
        """Make a row for every outcome, each with its effect, which includes any readout errors."""
        full, tables = self.completed(), []
        for place, kets in enumerate(self.bases):
            effects = kets[..., :, None] * kets.conj()[..., None, :]
            if self.letters:
                effects = effects.round(15)  # So that they are exact.
            if self.readout is not None:
                effects = np.einsum("st,btij->bsij", self.readout[place], effects)
            tables.append(np.concatenate([*effects, np.eye(kets.shape[1])[None]]))
        index = full.settings[full.setting].astype(np.intp) * self.factors + full.outcomes
        return CountRows(Effects.of(tables, index), full.counts, full.setting, self.setting_names)

    def stored(self) -> dict[str, Array]:
        """Return the arrays that make up these shots, by name."""
        arrays = {
            name: getattr(self, name) for name in ("settings", "setting", "outcomes", "counts")
        }
        arrays |= {f"bases_{place}": kets for place, kets in enumerate(self.bases)}
        return arrays if self.readout is None else arrays | {"readout": self.readout}


def shots_of_rows(rows: CountRows, subsystems: Dims) -> Shots | None:
    """Turn rows with effects into shots in local bases, or return ``None`` if they are not such.

    In each setting, each subsystem must have an orthonormal basis or be left alone.
    """
    effects = rows.effects
    if rows.exposures is not None or effects.factors != subsystems:
        return None
    edges = np.searchsorted(rows.setting, np.arange(len(rows.names) + 1))
    settings = np.empty((len(rows.names), len(subsystems)), np.int64)
    outcomes, bases = np.empty_like(effects.index), []
    for place, (table, d) in enumerate(zip(effects.tables, subsystems, strict=True)):
        values, vectors = np.linalg.eigh(table)
        is_ket = np.abs(values - np.eye(d)[-1]).max(axis=1) < 1e-13
        found: dict[tuple[int, ...], int] = {}
        for setting, (start, end) in enumerate(pairwise(edges)):
            used, outcomes[start:end, place] = np.unique(
                effects.index[start:end, place], return_inverse=True
            )
            if len(used) == d and is_ket[used].all():
                settings[setting, place] = found.setdefault(tuple(used), len(found))
            elif len(used) == 1 and np.abs(values[used] - 1).max() < 1e-13:
                settings[setting, place] = -1
            else:
                return None
        settings[settings[:, place] < 0, place] = len(found)
        bases.append(vectors[np.array(list(found), np.intp).reshape(-1, d), :, -1])
    shots = Shots(tuple(bases), settings, rows.names, rows.setting, outcomes, rows.counts)
    is_grid = math.isclose(shots.row_count, len(rows.counts))
    return shots.merged(is_noted=False) if is_grid else None


def _small(numbers: Array) -> Array:
    """Store non-negative integers as bytes if they all fit, and otherwise in 64 bits."""
    return numbers.astype(np.uint8 if numbers.max() < 256 else np.int64, copy=False)


def _distinct(*columns: Array) -> tuple[Array, Array]:
    """Find the distinct rows of integer arrays that are laid side by side.

    Returns the index of the first of each distinct row, in the rows' ascending order, and each
    row's place among those.
    """
    # Big-endian bytes sort as the numbers do.
    parts = (part if part.dtype == np.uint8 else part.astype(">u4", order="C") for part in columns)
    keys = np.ascontiguousarray(np.hstack([part.view(np.uint8) for part in parts]))
    _, first, place = np.unique(
        keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return first, place
