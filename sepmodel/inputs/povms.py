"""The reading of effects in any accepted form into positive ones that add up as they should."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from numbers import Number
from typing import Any

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.convert import check_shape, numbers_of
from sepmodel.inputs.count_rows import CountRows, check_row_count, real_numbers, whole_counts
from sepmodel.inputs.effects import Effects
from sepmodel.inputs.paulis import POLARISATIONS, PROJECTORS
from sepmodel.linalg.hermitian import Array, dagger, hermitian_part, psd_factor

ROUNDING = 5e-3
"""The most that an entry may be off, which allows for effects printed to three decimals."""
EXACT = 1e-13

Notes = tuple[str, ...]


def setting_rows(
    effects: Any, table: Any, order: int | None, names: Sequence[str] | None
) -> CountRows:
    """Read the effects and counts of complete measurements into rows, one for each outcome.

    Small defects are repaired, so that each setting's effects are positive and add up to the
    identity. ``order`` is that of the whole system, if it is known.
    """
    settings = [_items(setting, "a setting") for setting in _items(effects, "effects")]
    tallies = _items(table, "the table of counts")
    names = [f"#{s}" for s in range(len(settings))] if names is None else list(map(str, names))
    if not len(settings) == len(tallies) == len(names):
        raise StateError(
            f"there are effects for {len(settings)} settings, counts for {len(tallies)} and "
            f"{len(names)} names; give one entry for each setting"
        )
    counts = []
    for name, setting, tally in zip(names, settings, tallies, strict=True):
        counts.append(whole_counts(tally, f"the counts of setting {name}"))
        if len(setting) != len(counts[-1]):
            raise StateError(
                f"setting {name} has {len(setting)} effects but {len(counts[-1])} counts; "
                "give one count for each effect, zeros included"
            )
    setting_of_row = np.repeat(np.arange(len(settings)), list(map(len, settings)))
    given, notes = _effects(
        [effect for setting in settings for effect in setting], order, normalise=False
    )
    complete, repairs = _complete(given, setting_of_row, names)
    tally = np.concatenate(counts)
    return CountRows(complete, tally, setting_of_row, names, None, notes + repairs, given.factors)


def projector_rows(projectors: Any, counts: Any, exposures: Any, order: int | None) -> CountRows:
    """Read single projectors, their counts and their exposures into rows at a common rate.

    Kets are normalised. ``order`` is that of the whole system, if it is known.
    """
    given = _items(projectors, "projectors")
    effects, notes = _effects(given, order, normalise=True)
    tally = whole_counts(counts)
    if exposures is None:
        notes += ("assumed the same exposure for every row",)
    if exposures is None or isinstance(exposures, Number):
        exposures = [1.0 if exposures is None else exposures] * len(effects)
    times = real_numbers(exposures, "the exposures")
    if not len(effects) == len(tally) == len(times):
        raise StateError(
            f"there are {len(effects)} projectors, {len(tally)} counts and {len(times)} "
            "exposures; give one of each for every row"
        )
    if times.min() <= 0:
        raise StateError(f"an exposure is {times.min():g}; give positive ones, or drop that row")
    notes += ("assumed that the source had the same rate for all rows",)
    setting, is_labelled = np.zeros(len(tally), np.intp), isinstance(given[0], str)
    return CountRows(effects, tally, setting, ["all rows"], times, notes, is_labelled=is_labelled)


def _items(collection: Any, what: str) -> list[Any]:
    """List the items of a list or an array that is not empty, or refuse it by the name ``what``."""
    is_list = isinstance(collection, Iterable) and not isinstance(collection, str | dict)
    if not is_list or getattr(collection, "ndim", 1) == 0 or not (items := list(collection)):
        raise StateError(
            f"{what} must be a list or array that is not empty; "
            "for Pauli settings by name use Counts.from_paulis"
        )
    return items


def _effects(given: list[Any], order: int | None, normalise: bool) -> tuple[Effects, Notes]:
    """Read effects in any accepted form into positive ``Effects``, with notes on the repairs.

    Effects that split into factors in different ways are multiplied out. ``normalise`` says whether
    kets are scaled to length 1.
    """
    check_row_count(len(given))
    reader = _FactorReader(normalise)
    rows = [[reader.matrix(factor) for factor in _factors(effect, order)] for effect in given]
    shapes = {tuple(map(len, row)) for row in rows}
    if len(orders := sorted({math.prod(shape) for shape in shapes})) > 1:
        raise StateError(
            f"some effects have order {orders[0]} and some {orders[-1]}; "
            "give all on the whole system, with the identity for what is not measured"
        )
    check_shape((orders[0],))
    if len(shapes) > 1:
        rows = [[reduce(np.kron, row)] for row in rows]
    effects = Effects.of([np.array(column) for column in zip(*rows, strict=True)])
    tables, negativities = zip(*map(_positive, effects.tables), strict=True)
    notes = []
    if (error := max(reader.asymmetry, *negativities)) > EXACT:
        notes.append(f"made the effects Hermitian and positive, where they were off by {error:.1g}")
    if reader.was_normalised:
        notes.append("normalised the kets")
    return Effects.of(tables, effects.index), tuple(notes)


def _factors(effect: Any, order: int | None) -> list[Any]:
    """Split one effect, as it was given, into its Kronecker factors: letters, kets or matrices.

    An effect that is one ket or one matrix is its only factor.
    """
    if isinstance(effect, str):
        return list("".join(effect.split())) or [effect]
    if not isinstance(effect, list | tuple | np.ndarray) or not np.iterable(effect):
        return [effect]
    if all(isinstance(item, Number) for item in effect):
        return [effect]
    count = len(effect)
    is_square = all(
        isinstance(item, list | tuple | np.ndarray)
        and np.iterable(item)
        and len(item) == count
        and isinstance(item[0], Number)
        for item in effect
    )
    # Two qubit kets look like a matrix, but a matrix of prime order has no parties.
    can_split = any(count % divisor == 0 for divisor in range(2, count))
    return [effect] if is_square and can_split and order != count**count else list(effect)


class _FactorReader:
    """A reader that turns labels, kets and matrices into matrices, and remembers their flaws."""

    def __init__(self, normalise: bool) -> None:
        self._normalise = normalise
        self.asymmetry, self.was_normalised = 0.0, False

    def matrix(self, factor: Any) -> Array:
        """Turn one factor into its matrix: a polarisation's letter, I, a ket, or a matrix.

        A matrix must be Hermitian up to rounding, and its defect is kept in ``asymmetry``.
        """
        if isinstance(factor, str):
            if len(factor) != 1 or factor.upper() not in POLARISATIONS + "I":
                raise StateError(f"{factor!r} is no polarisation; use H, V, D, A, R or L")
            return np.asarray(PROJECTORS[(POLARISATIONS + "I").index(factor.upper())])
        try:
            array = numbers_of(factor, "operator").array
        except StateError as error:
            raise StateError(f"an effect: {error}") from error
        if (largest := float(np.abs(array).max())) > 1e50:
            raise StateError(f"an effect has an entry of size {largest:.2g}; normalise it")
        if array.ndim == 1:
            return self._projector(array)
        asymmetry = float(np.abs(array - dagger(array)).max())
        if asymmetry > ROUNDING * largest:
            raise StateError("an effect is not Hermitian; give projectors or other POVM elements")
        self.asymmetry = max(self.asymmetry, asymmetry)
        return array

    def _projector(self, ket: Array) -> Array:
        """The outer product of a ket, scaled to trace 1 if this reader normalises."""
        projector = np.outer(ket, ket.conj())
        if not self._normalise:
            return projector
        if not (weight := projector.trace().real):
            raise StateError("a projector's ket is zero; give its amplitudes")
        self.was_normalised |= bool(abs(weight - 1) > EXACT)
        return np.asarray(projector / weight)


def _positive(table: Array) -> tuple[Array, float]:
    """Clip the slightly negative eigenvalues of a stack of effects, and refuse larger ones.

    Returns the clipped stack, and the size of the most negative eigenvalue, or 0.
    """
    values = np.linalg.eigvalsh(table)
    least, scale = values[:, 0], np.abs(values).max(axis=1)
    if np.any(is_wrong := least < -ROUNDING * scale):
        raise StateError(
            f"an effect has the negative eigenvalue {least[is_wrong].min():.3g}, so it is no "
            "outcome of a measurement; give the projectors, not the observable"
        )
    is_negative, clipped = least < -1e-15 * scale, table.copy()
    factor = psd_factor(table[is_negative])
    clipped[is_negative] = factor @ dagger(factor)
    return clipped, max(0.0, float(-least.min()))


def _complete(effects: Effects, setting: Array, names: Sequence[str]) -> tuple[Effects, Notes]:
    """Rescale each setting's effects to add up to the identity, and return them with any note.

    The effects E become S^-½ E S^-½ for their sum S, which keeps them positive. Raises
    ``StateError`` if S misses the identity by more than rounding.
    """
    groups = np.split(effects.index, np.searchsorted(setting, np.arange(1, len(names))))
    identity, errors = np.eye(effects.order), []
    for name, index in zip(names, groups, strict=True):
        total = Effects(effects.tables, index).combine(np.ones(len(index)))
        errors.append(float(np.abs(total - identity).max()))
        if errors[-1] > ROUNDING or np.linalg.norm(total - identity) > 0.5:
            raise StateError(
                f"the effects of setting {name} miss the identity by {errors[-1]:.2g}, so they are "
                "no measurement; add the missing outcomes, or use Counts.from_projectors"
            )
    if max(errors) <= EXACT:
        return effects, ()
    if not all(map(_is_grid, groups)) and len(effects.tables) > 1:
        return _complete(Effects.of([effects.matrices()]), setting, names)
    stacks = [
        np.concatenate([_rescale(table, index[:, k], index.shape[1] > 1) for index in groups])
        for k, table in enumerate(effects.tables)
    ]
    note = f"rescaled the effects to add up to the identity, which they missed by {max(errors):.1g}"
    return Effects.of(stacks), (note,)


def _is_grid(index: Array) -> bool:
    """Whether a setting's rows are all combinations of its factors' effects, each once.

    Then each party has a measurement of its own, which can be repaired alone.
    """
    combinations = math.prod(len(np.unique(column)) for column in index.T)
    return combinations == len(index) == len(np.unique(index, axis=0))


def _rescale(table: Array, column: Array, is_local: bool) -> Array:
    """Return S^-½ E S^-½ for each effect E in ``table[column]``, where S is their sum.

    If the measurement ``is_local``, its effects recur in many rows, and S has each only once.
    """
    values, vectors = np.linalg.eigh(table[np.unique(column) if is_local else column].sum(axis=0))
    root = vectors / np.sqrt(values) @ dagger(vectors)
    return hermitian_part(root @ table[column] @ root)
