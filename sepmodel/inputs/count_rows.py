"""The rows of an experiment, in an order that does not depend on how they were written down."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sepmodel.errors import StateError
from sepmodel.inputs.effects import Effects
from sepmodel.linalg.hermitian import Array
from sepmodel.support.wording import listed

MOST_ROWS = 5_000_000

MOST_SHOTS = 10**15
"""The most shots that are accepted, so that their sums stay exact in double precision."""
NO_SHOTS = "there are no shots at all; give at least one count above zero"


@dataclass(frozen=True, eq=False)
class CountRows:
    """Counts with a row for each outcome, which has an effect, a count and a setting."""

    effects: Effects
    counts: Array
    setting: Array
    """The number of each row's setting. They are non-decreasing from 0, without gaps."""
    names: Sequence[str]
    """The name of each setting."""
    exposures: Array | None = None
    """Each row's time or efficiency if the rows share a common rate, and otherwise ``None``."""
    notes: tuple[str, ...] = ()
    factors: tuple[int, ...] | None = None
    """The measured subsystems' dimensions, in case the effects have since been multiplied out."""
    is_labelled: bool = False
    warnings: tuple[str, ...] = ()
    doubtful: tuple["DoubtfulColumn", ...] = ()


class DoubtfulColumn(NamedTuple):
    """A column of numbers that may or may not be each row's exposure: the table read both ways."""

    doubt: str
    """What was done with the column, and the other choice, as the subject of a sentence."""
    as_read: CountRows
    otherwise: CountRows
    remedy: str
    """How the user can say whether it is."""


def check_row_count(count: int) -> None:
    """Raise ``StateError`` if this number of outcomes is above ``MOST_ROWS``."""
    if count > MOST_ROWS:
        raise StateError(
            f"the settings have {count:,} outcomes in all, above the limit of {MOST_ROWS:,}; "
            "use fewer settings or subsystems"
        )


def canonical(rows: CountRows) -> CountRows:
    """Sort the rows by their effects, add up repeats, and drop empty settings and zero effects.

    Raises ``StateError`` if there are no shots at all.
    """
    if not rows.counts.any():
        raise StateError(NO_SHOTS)
    rows = _without_null_effects(rows)
    return _by_setting(rows) if rows.exposures is None else _by_effect(rows, rows.exposures)


def _without_null_effects(rows: CountRows) -> CountRows:
    """Drop the rows whose effect is zero, and refuse any of them that has counts.

    Zero matrices pad settings that have fewer outcomes than others.
    """
    effects = rows.effects
    nulls = [
        np.abs(table).sum(axis=(1, 2))[effects.index[:, k]] == 0
        for k, table in enumerate(effects.tables)
    ]
    kept = ~np.logical_or.reduce(nulls)
    if rows.counts[~kept].any():
        raise StateError("an outcome whose effect is zero has counts; match counts and effects")
    return replace(
        rows,
        effects=Effects(effects.tables, effects.index[kept]),
        counts=rows.counts[kept],
        setting=rows.setting[kept],
        exposures=None if rows.exposures is None else rows.exposures[kept],
    )


def _by_effect(rows: CountRows, exposures: Array) -> CountRows:
    """Sort rows at a common rate by their effects, and add up repeats' counts and exposures."""
    index, row = np.unique(rows.effects.index, axis=0, return_inverse=True)
    # Sorted, so that not even the rounding of a sum depends on the layout.
    row, order = row.ravel(), np.argsort(exposures)
    notes = ("added up the rows that repeat a projector",) if len(index) < len(row) else ()
    return CountRows(
        Effects.of(rows.effects.tables, index),
        np.bincount(row, rows.counts).astype(np.int64),
        np.zeros(len(index), np.intp),
        rows.names,
        np.bincount(row[order], exposures[order]),
        rows.notes + notes,
    )


def _by_setting(rows: CountRows) -> CountRows:
    """Sort the settings and their rows by effect, add up repeated settings, and drop empty ones."""
    order = np.lexsort((rows.counts, *rows.effects.index.T[::-1], rows.setting))
    starts = np.searchsorted(rows.setting, np.arange(1, len(rows.names)))
    settings: dict[bytes, tuple[str, Array, Array]] = {}
    empty, repeated = [], []
    for name, members in zip(rows.names, np.split(order, starts), strict=True):
        index, counts = rows.effects.index[members], rows.counts[members]
        if not counts.any():
            empty.append(name)
            continue
        # Big-endian bytes sort as the numbers do.
        key = index.astype(">u4").tobytes()
        if key in settings:
            repeated.append(name)
            name, counts = settings[key][0], counts + settings[key][2]
        settings[key] = name, index, counts
    names, indices, tallies = zip(*(settings[key] for key in sorted(settings)), strict=True)
    return CountRows(
        Effects.of(rows.effects.tables, np.concatenate(indices)),
        np.concatenate(tallies),
        np.repeat(np.arange(len(names)), [len(tally) for tally in tallies]),
        names,
        notes=rows.notes + setting_notes(empty, repeated),
    )


def setting_notes(empty: list[str], repeated: list[str]) -> tuple[str, ...]:
    """Write the notes that name the settings that were dropped as empty, or added up as repeats."""
    actions = ("dropped the settings without shots", "added up the settings that repeat")
    pairs = zip(actions, (empty, repeated), strict=True)
    return tuple(f"{action}: {listed(sorted(set(names)))}" for action, names in pairs if names)


def marginal_rows(rows: CountRows, places: Sequence[int]) -> CountRows:
    """Keep only the factors at ``places``, and add up a setting's rows that agree on them.

    Raises ``StateError`` unless those rows' other factors add up to a multiple of the identity.
    """
    effects = rows.effects
    others = [place for place in range(len(effects.tables)) if place not in places]
    keys, group = np.unique(
        np.c_[rows.setting, effects.index[:, places]], axis=0, return_inverse=True
    )
    group, tables = group.ravel(), tuple(effects.tables[place] for place in others)
    exposures = np.ones(len(group)) if rows.exposures is None else rows.exposures
    weights = np.empty(len(keys))
    for number in range(len(keys)):
        members = np.flatnonzero(group == number)
        total = Effects(tables, effects.index[members][:, others]).combine(exposures[members])
        weights[number] = total.trace().real / len(total)
        if np.abs(total / weights[number] - np.eye(len(total))).max() > 1e-12:
            raise StateError(
                "what was counted on the other subsystems is no complete measurement, so they "
                "cannot be added up; leave out keep (--keep)"
            )
    kept = [effects.tables[place][keys[:, k]] for k, place in enumerate(places, start=1)]
    if rows.exposures is None:
        kept[0] = kept[0] * weights.round(13)[:, None, None]
    counts = np.bincount(group, rows.counts).astype(np.int64)
    times = None if rows.exposures is None else weights
    return replace(
        rows, effects=Effects.of(kept), counts=counts, setting=keys[:, 0], exposures=times
    )


def real_numbers(values: Any, what: str) -> Array:
    """Read a flat list of finite real numbers, or raise a ``StateError`` that names ``what``."""
    try:
        array = np.asarray(values)
        is_numeric = array.dtype.kind in "iufcO" and array.ndim == 1
        numbers = array.astype(complex) if is_numeric else None
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None or numbers.imag.any() or not np.isfinite(numbers).all():
        raise StateError(f"{what} must be finite real numbers, not {_brief(values)}; correct them")
    return numbers.real.copy()


def whole_counts(values: Any, what: str = "the counts") -> Array:
    """Read a flat list of raw counts as integers, or raise a ``StateError`` that names ``what``."""
    numbers = real_numbers(values, what)
    if np.any(numbers < 0):
        raise StateError(
            f"{what} include the negative number {numbers.min():g}; "
            "give the raw counts, with nothing subtracted"
        )
    # A frequency times the shots is whole only up to rounding.
    whole = np.rint(numbers)
    if (broken := numbers[np.abs(numbers - whole) > 1e-13 * whole]).size:
        kind = "frequencies" if numbers.max() <= 1 else "corrected counts"
        raise StateError(
            f"{what} include {broken[0]:.10g}, but {kind} are not shots; "
            "give the raw counts, as whole numbers"
        )
    if whole.sum() > MOST_SHOTS:
        raise StateError(f"{what} add up to more than {MOST_SHOTS:.0e}; give the raw counts")
    return whole.astype(np.int64)


def _brief(values: Any) -> str:
    """The ``repr`` of the values on one line, cut to 60 characters for an error message."""
    text = " ".join(repr(values).split())
    return text if len(text) <= 60 else text[:59] + "…"
