"""Decide what a file's numbers are. What it calls them wins, and what is unclear is refused."""

import re
from enum import StrEnum

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import (
    BITS,
    PAULI,
    POLARISATION,
    Role,
    bare,
    number_in,
    plain_outcome,
)
from sepmodel.inputs.files.matrices.rows import are_indices
from sepmodel.inputs.files.matrices.stored import Stored
from sepmodel.inputs.files.tables import DataTable
from sepmodel.inputs.paulis import POLARISATIONS
from sepmodel.linalg.hermitian import Array, norm

LARGEST_TYPED = 9
"""The largest number that passes for a typed amplitude. Larger ones may as well be counts."""

_FOR_COUNTS = (
    "for counts write the columns setting, outcome and count, in lines such as XZ,01,480, or give "
    "a table of raw counts for each pair of bases to Counts.from_bases (--bases)"
)
_MEASURED = re.compile(
    r"\b(counts?|coincidences|coincidence (?:counts|matrix|table|rates?)|rates?|clicks|histogram"
    r"|probabilit(?:y|ies)|probs?|populations?|frequencies|expectations?|correlations)\b"
)
_STATE = re.compile(
    r"\b(rho|psi|amplitudes?|density|statevector|hamiltonian|witness)\b|[ρψ]|^\W*(state|ket)\W*$"
)
_QUANTITY = re.compile(
    rf"(\d|\b(from|to))\s*(\w+ )?{_MEASURED.pattern}|{_MEASURED.pattern}\s*[:=]\s*\d"
)
"""Matches a phrase such as "from 9000 counts", which is about the experiment, not the numbers."""


class Kind(StrEnum):
    """What a file's numbers are. Each value is the name that messages use."""

    STATE = "a matrix"
    COUNTS = "counts"
    EXPECTATIONS = "expectation values"


def kind_of(table: DataTable, presumed: Kind = Kind.STATE) -> Kind:
    """Decide from its headings and labels whether a table is a state, counts or expectations.

    ``presumed`` is the answer for a table that may be a state or counts, such as one of HH, HV, VH,
    VV.
    """
    labels, counted = _labels(table), table.having(Role.COUNT, Role.RATE, Role.FREQUENCY)
    has_dictionaries = any(table.column(place)[0].startswith("{") for place in table.roles)
    if table.pauli_columns and has_dictionaries and not table.having(Role.VALUE, Role.ERROR):
        return Kind.COUNTS
    if table.having(Role.AMPLITUDE) and not table.having(Role.COUNT):
        return Kind.STATE
    is_joint, has_errors = len(labels[0]) > 1, bool(table.having(Role.ERROR))
    if is_joint and (counted or (table.having(Role.OUTCOME) and not has_errors)):
        return Kind.COUNTS
    # Without labels, n, c or p is not enough, and the words above a matrix are only its title.
    is_list = table.labelled or len(table.headings) < max(4, len(table.body))
    if counted and is_list and calls_measured(" ".join(table.headings)):
        return Kind.COUNTS
    if _has_polarisers(table, is_list=bool(is_list)):
        return Kind.COUNTS
    if PAULI.fullmatch(labels[0]) and (is_joint or len(set(labels)) > 1):
        return _kind_by_pauli_strings(table, labels)
    projectors = [label + ending for label in labels for ending in table.outcomes.values() or [""]]
    is_polarised = all(map(POLARISATION.fullmatch, labels if table.labelled else projectors))
    if len(projectors[0]) < 2 or not is_polarised:
        return Kind.STATE
    if _has_several_bases(projectors):
        return Kind.COUNTS
    return presumed if table.labelled else Kind.STATE


def calls_state(name: str) -> bool:
    """Whether a heading or an entry's name has a word for a state or an operator, such as rho."""
    return bool(_STATE.search(_words(name)))


def calls_measured(name: str) -> str | None:
    """The word, such as "counts", by which a name says that its numbers were measured.

    Returns ``None`` if it has no such word, or also has one for a state.
    """
    match = None if calls_state(name) else _MEASURED.search(_QUANTITY.sub("", _words(name)))
    return match and match[1]


def refuse_if_called_measured(stored: Stored) -> None:
    """Raise ``FileError`` if an array's titles call it measured data, and it may well be such.

    Without labels of settings, such numbers could pass for a ket or a matrix.
    """
    titles, values = stored.titles, stored.values
    # A title may speak of anything, and no table of counts or probabilities is normalised so.
    is_square = values.ndim == 2 and values.shape[0] == values.shape[1]
    is_normalised = abs((values.trace() if is_square else norm(values)) - 1) < 0.02
    word = next(filter(None, map(calls_measured, titles[:1] if is_normalised else titles)), None)
    if word is None or any(map(calls_state, titles)) or np.iscomplexobj(values):
        return
    if word.startswith(("expectation", "correlation")):
        raise FileError(
            f"it calls its numbers {word}, but names no observables; "
            "write the columns observable, value and error, in lines such as XZ,0.9,0.02"
        )
    if not np.any(stored.values < 0):
        raise FileError(
            f"it calls its numbers {word}, and they come without the settings or projectors that "
            f"were measured; {_FOR_COUNTS}"
        )


def refuse_if_unclear(stored: Stored) -> None:
    """Raise ``FileError`` if a ket or a matrix looks like counts or frequencies instead.

    One that the file calls a state is accepted. Its real and imaginary parts must have been joined.
    """
    values = stored.values
    parts = np.array([values.real, values.imag]) if values.ndim == 1 else values
    if np.iscomplexobj(parts) or parts.min() < 0:
        return
    if any(map(calls_state, stored.titles)):
        return
    if what := _tally_in_list(values) if values.ndim == 1 else _tally_in_matrix(values):
        raise FileError(
            f"its numbers look like {what} of one setting that it does not name, and it does not "
            f"say what they are; {_FOR_COUNTS}; for a state, head it 'state' or 'amplitude', or "
            "normalise it"
        )


def _tally_in_list(values: Array) -> str:
    """What a list of non-negative numbers looks like: "counts", "probabilities", or "" if a ket."""
    parts = np.array([values.real, values.imag])
    if parts.max() > LARGEST_TYPED:
        return "counts"
    return "probabilities" if abs(parts.sum() - 1) < 0.01 < abs(norm(values) - 1) else ""


def _tally_in_matrix(values: Array) -> str:
    """What a matrix without negative numbers looks like, such as "counts", or "" if a state."""
    total, trace = float(values.sum()), float(values.trace())
    # Rounding leaves a symmetric matrix symmetric, and counting does not.
    is_whole = not np.any(values % 1)
    if is_whole and values.max() > LARGEST_TYPED and not np.array_equal(values, values.T):
        return "counts"
    # A state has the trace 1, where frequencies have the sum 1, or 100 in per cent.
    for full in () if is_whole else (1, 100):
        if abs(total - full) <= min(0.05 * full, (abs(trace - full) - 1e-9) / 3):
            return "the frequencies"
    is_uneven = norm(values - values.T) > 1e-3 * norm(values)
    return "rates or frequencies" if is_uneven and abs(trace - 1) > 0.11 else ""


def _words(name: str) -> str:
    """Split a name into words in lower case: raw_counts and rawCounts both give "raw counts"."""
    return re.sub(r"[_.]|(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _has_polarisers(table: DataTable, is_list: bool) -> bool:
    """Whether the table has polariser angles: down a grid, for each photon, or beside counts."""
    angles = table.having(Role.ANGLE, Role.WAVE_PLATE)
    if table.labelled or not angles:
        return False
    if table.grid_columns:
        return angles == [0]
    if len(angles) > 1 and table.outcomes:
        return True
    tallies = [i for i in table.having(Role.COUNT) if not are_indices(table.column(i))]
    return is_list and bool(tallies or 1 < len(angles) < len(table.roles))


def _labels(table: DataTable) -> list[str]:
    """The label of each row, joined from its labelled columns, or ``[""]`` if there are none.

    If some columns hold Pauli strings, only they count: an outcome in letters may stand beside
    them.
    """
    columns = map(table.column, table.pauli_columns or table.labelled)
    return ["".join(map(bare, cells)) for cells in zip(*columns, strict=True)] or [""]


def _kind_by_pauli_strings(table: DataTable, labels: list[str]) -> Kind:
    """Decide what a table holds whose rows are labelled by Pauli strings, from its other cells."""
    places = table.unnamed + table.having(Role.VALUE, Role.SHOTS)
    cells = [cell for place in places for cell in table.column(place)]
    has_lettered_outcomes = len(table.pauli_columns) < len(table.labelled)
    if table.outcomes or has_lettered_outcomes:
        return Kind.COUNTS
    if table.having(Role.ERROR):
        return Kind.EXPECTATIONS
    is_bits = len(set(labels)) < len(labels) and all(
        BITS.fullmatch(plain_outcome(c)) for c in cells
    )
    if is_bits or any(map(_is_outcome_or_count, cells)):
        return Kind.COUNTS
    # xx, xy, yx and yy may also label the rows of a matrix.
    is_square = len(places) == len(labels) == 2 ** len(labels[0]) > 2
    return Kind.STATE if is_square and set("".join(labels)) == {"X", "Y"} else Kind.EXPECTATIONS


def _is_outcome_or_count(cell: str) -> bool:
    """Whether the cell is an outcome or a count, such as 01, +- or 480, and so no Pauli mean."""
    number = number_in(cell) or 0
    return bool(re.fullmatch(r"0[01]+|[-+]+|\{.*", cell)) or (number > 1 and number % 1 == 0)


def _has_several_bases(projectors: list[str]) -> bool:
    """Whether the polarisation projectors belong to more than one product basis.

    A state that is written in the basis HH, HV, VH, VV has just one basis for each photon.
    """
    return (
        len(
            {tuple(POLARISATIONS.find(letter) // 2 for letter in letters) for letters in projectors}
        )
        > 1
    )
