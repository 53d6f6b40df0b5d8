"""The settings that a lab will measure, each a basis for every subsystem, before any counts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from numbers import Integral
from typing import Any

import numpy as np

from sepmodel.errors import OptionError, StateError
from sepmodel.inputs.count_rows import check_row_count
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.local_settings import kets_of_basis
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.paulis import PAULI_BASES
from sepmodel.linalg.hermitian import Array, hermitian_part, pack, unpack
from sepmodel.linalg.observables import diagonal_observables, local_bases
from sepmodel.linalg.tensor import Dims
from sepmodel.support.options import whole_number

UNMEASURED = "I"
REPEATED, DISTINCT = 1e-13, 1e-9
"""The limits on the observables' singular values: rounding below one, data above the other."""

Labels = tuple[str, ...]
"""One setting: the label of each subsystem's basis."""


@dataclass(frozen=True, eq=False)
class ChosenSettings:
    """A list of settings. A basis is X, Y or Z on a qubit, a number on a qudit, or a user's own."""

    bases: tuple[dict[str, Array], ...]
    """For each subsystem, its bases by their labels, with the kets as rows."""
    labels: tuple[Labels, ...] = ()
    """The settings, each as the label of every subsystem's basis."""

    @classmethod
    def none(cls, subsystems: Dims) -> "ChosenSettings":
        """Make an empty list of settings, with the usual bases for subsystems of these sizes."""
        return cls(tuple(map(_usual_bases, subsystems)))

    @classmethod
    def of(cls, subsystems: Dims, settings: Any) -> "ChosenSettings":
        """Read a user's list of settings, or a single one. ``None`` stands for all of them."""
        empty = cls.none(subsystems)
        if settings is None:
            return empty.on_subsystems([range(len(subsystems))])
        settings = settings.to_labels() if hasattr(settings, "to_labels") else settings
        is_list = isinstance(settings, Iterable) and not isinstance(settings, str)
        labels = [_read(setting, empty.bases) for setting in (settings if is_list else [settings])]
        if not labels or len(set(labels)) < len(labels):
            raise OptionError("settings is empty or has repeats; list each once, or leave it out")
        return empty.with_settings(labels)

    @classmethod
    def for_marginals(cls, parties: Parties, marginals: Any) -> "ChosenSettings":
        """Make the settings for the full tomography of each of some marginals.

        ``marginals`` lists groups of subsystems in the user's numbers, or is a number k, which
        stands for all groups of k subsystems.
        """
        count = len(parties.subsystems)
        if isinstance(marginals, Iterable) and not isinstance(marginals, str):
            groups = [_places(group, parties) for group in marginals]
        else:
            groups = list(combinations(range(count), whole_number("marginals", marginals)))
        if not groups:
            raise OptionError(
                f"marginals must be a number up to {count}, or list groups such as [(0, 1), (1, 2)]"
            )
        return cls.none(parties.subsystems).on_subsystems(groups)

    def with_settings(self, labels: Iterable[Labels]) -> "ChosenSettings":
        """Return a copy that has these settings in place of its own, with the same bases."""
        return replace(self, labels=tuple(labels))

    def on_subsystems(self, groups: Iterable[Iterable[int]]) -> "ChosenSettings":
        """Return a copy whose settings are the full tomography of each group of positions.

        They are all the settings of the usual bases that measure just the subsystems of one group.
        """
        found: dict[Labels, None] = {}
        for group in groups:
            options: list[Iterable[str]] = [[UNMEASURED]] * len(self.bases)
            rows = 1
            for place in group:
                options[place] = usual = _usual_bases(self.subsystems[place])
                rows *= len(usual) * self.subsystems[place]
            check_row_count(rows)
            found |= dict.fromkeys(product(*options))
        return self.with_settings(found)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def subsystems(self) -> Dims:
        """The dimension of each subsystem."""
        return tuple(len(next(iter(bases.values()))) for bases in self.bases)

    @property
    def names(self) -> list[str]:
        """The name of each setting, such as "XZZ", or "0 11" if a label has several characters."""
        return [(" " if max(map(len, own)) > 1 else "").join(own) for own in self.labels]

    def for_simulation(self) -> list[Any]:
        """List the settings as ``Counts.simulate`` takes them.

        Each is its name, or a tuple with matrices if it has a basis of the user's own.
        """
        listed: list[Any] = self.names
        for place, labels in enumerate(self.labels):
            if any(label.startswith("U") for label in labels):
                pairs = zip(self.bases, labels, strict=True)
                listed[place] = tuple(own[x].T if x.startswith("U") else x for own, x in pairs)
        return listed

    def outcomes(self) -> tuple[Effects, Array]:
        """The effect of every outcome, and the number of the setting that each belongs to."""
        check_row_count(len(self) * math.prod(self.subsystems))
        tables, entries = [], []
        for bases, d in zip(self.bases, self.subsystems, strict=True):
            kets = np.concatenate(list(bases.values()))
            projectors = kets[:, :, None] * kets.conj()[:, None, :]
            # Rounding makes the Pauli projectors exact.
            tables.append(
                np.concatenate([projectors.round(15) if d == 2 else projectors, [np.eye(d)]])
            )
            own = {label: range(d * place, d * place + d) for place, label in enumerate(bases)}
            entries.append(own | {UNMEASURED: range(len(kets), len(kets) + 1)})
        rows = [list(product(*map(dict.__getitem__, entries, labels))) for labels in self.labels]
        setting = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        return Effects.of(tables, np.concatenate(rows)), setting

    def observable_count(self) -> int:
        """Return an upper bound on the number of ``observables``, without making them."""
        return len(self._products) - 1

    def observables(self) -> Array:
        """Orthonormal traceless matrices that span, with I, all that the settings measure."""
        tables = [
            np.concatenate([[np.eye(d)], *map(diagonal_observables, bases.values())])
            for bases, d in zip(self.bases, self.subsystems, strict=True)
        ]
        units = tuple(table / np.linalg.norm(table, axis=(1, 2), keepdims=True) for table in tables)
        matrices = Effects(units, self._products).matrices()[1:]
        packed = pack(matrices).reshape(len(matrices), math.prod(matrices.shape[1:]))
        if np.allclose(packed @ packed.T, np.eye(len(packed)), rtol=0, atol=1e-14):
            return hermitian_part(matrices)
        # Bases that are not mutually unbiased measure some things twice.
        _, sizes, rows = np.linalg.svd(packed, full_matrices=False)
        if np.any((sizes > REPEATED) & (sizes < DISTINCT)):
            raise OptionError(
                "some bases in settings are so close that rounding would decide what they "
                "measure; make them equal, or further apart"
            )
        return unpack(rows[sizes > REPEATED].reshape(-1, *matrices.shape[1:]))

    @cached_property
    def _products(self) -> Array:
        """The distinct products of local observables that the settings measure, the identity first.

        It is indexed [product, subsystem]. An entry is the factor's place in a list of I and then
        the d − 1 observables of each basis.
        """
        places = [
            {UNMEASURED: [0]}
            | {x: [0, *range(1 + k * (d - 1), 1 + (k + 1) * (d - 1))] for k, x in enumerate(bases)}
            for bases, d in zip(self.bases, self.subsystems, strict=True)
        ]
        found = {(0,) * len(places)}
        for labels in self.labels:
            found.update(product(*map(dict.__getitem__, places, labels)))
        return np.array(sorted(found))


def _usual_bases(d: int) -> dict[str, Array]:
    """The built-in bases of dimension d, with kets as rows, by label: X, Y and Z, or numbers."""
    if d == 2:
        return dict(zip("XYZ", PAULI_BASES, strict=True))
    return {str(number): kets for number, kets in enumerate(local_bases(d))}


def _read(setting: Any, bases: Sequence[dict[str, Array]]) -> Labels:
    """Read one setting into its labels, and add any new basis of the user's own to ``bases``."""
    setting = setting.to_label() if hasattr(setting, "to_label") else setting
    parts = setting.split() if isinstance(setting, str) and " " in setting else setting
    parts = list(parts) if isinstance(parts, Iterable) else []
    labels = list(map(_label, parts, bases))
    if len(parts) != len(bases) or not all(labels):
        offered = " then ".join("/".join([*own, UNMEASURED]) for own in bases)
        shown = (
            repr(setting) if isinstance(setting, str) or len(repr(setting)) < 60 else "one entry"
        )
        raise OptionError(f"{shown} is no setting for this state; choose {offered}")
    return tuple(labels)


def _label(basis: Any, known: dict[str, Array]) -> str:
    """Return the label of one subsystem's basis, or "" if it is a label that does not exist.

    A basis that is not yet ``known`` is added to it, as U1, U2 and so on.
    """
    if isinstance(basis, str | Integral):
        if (label := str(basis).upper()) in (*known, UNMEASURED):
            return label
        if label.isdigit() or len(label) < 2:
            return ""
    d = len(next(iter(known.values())))
    try:
        kets = kets_of_basis(basis, d)
    except StateError as error:
        raise OptionError(f"in settings, {error}") from error
    for label, own in known.items():
        if np.abs(own.conj() @ kets.T).diagonal().min() > 1 - 1e-13:
            return label
    label = f"U{1 + sum(name.startswith('U') for name in known)}"
    known[label] = kets
    return label


def _places(group: Any, parties: Parties) -> tuple[int, ...]:
    """The positions of the subsystems of one marginal, from the user's numbers for them."""
    labels = list(group) if isinstance(group, Iterable) else []
    if not labels or len(set(labels)) < len(labels) or not set(labels) <= set(parties.labels):
        known = ", ".join(map(str, sorted(parties.labels)))
        raise OptionError(
            f"each marginal must list some of the subsystems {known}, each once, as in "
            f"[(0, 1), (1, 2)], not {group!r}"
        )
    return tuple(map(parties.labels.index, labels))
