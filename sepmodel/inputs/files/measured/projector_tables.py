"""Read a table of counts for photons' projectors, named by polarisations or polariser angles."""

import re
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.count_rows import CountRows
from sepmodel.inputs.files.columns import POLARISATION, Role, has_degrees, number_in, role_of
from sepmodel.inputs.files.measured.column_reader import Cells
from sepmodel.inputs.files.measured.count_columns import count_column
from sepmodel.inputs.files.measured.exposures import (
    check_rates,
    doubtful_columns,
    exposure_columns,
    exposures_in,
)
from sepmodel.inputs.files.raw import Allowance
from sepmodel.inputs.files.tables import DataTable, UnclearTable
from sepmodel.inputs.povms import projector_rows, setting_rows
from sepmodel.linalg.hermitian import Array

NO_SETTINGS = "the counts come without the settings or projectors that were measured"


def rows_at_a_common_rate(cells: Cells, allowance: Allowance) -> CountRows:
    """Read a table whose rows, or whose cells if it is a grid, each count one projector."""
    table = cells.table
    size = len(table.body) * max(1, len(table.outcomes), len(table.grid_columns))
    allowance.check(f"reading {size:,} projectors", 0, 1e-4 * size)
    projectors: list[Any]
    if table.labelled or table.outcomes:
        projectors = keys = _polarisations(cells)
        counted = list(table.outcomes)
    else:
        angles = _polariser_angles(cells)
        projectors, keys = _linear_polarisers(angles), list(map(str, angles.tolist()))
        counted = table.grid_columns
    unnamed = [place for place in table.having(None) if place > max(table.labelled, default=-1)]
    used = exposure_columns(table)
    unnamed = [place for place in unnamed if place not in used]
    if not (counted := counted or count_column(cells, unnamed, keys)):
        raise UnclearTable("its projectors come without counts")
    counts, exposures = cells.numbers(counted), None
    if table.outcomes and not table.labelled:
        _check_log(table, counts)
    if used:
        exposures = np.repeat(exposures_in(cells, used), len(counted))
    else:
        check_rates(table, counts.sum(axis=1))
    rows = projector_rows(projectors, counts.ravel(), exposures, None)
    return replace(rows, doubtful=tuple(doubtful_columns(cells, rows, used)))


def rows_of_two_port_polarisers(cells: Cells) -> CountRows:
    """Read a row for each setting of the angles, with a column for each outcome such as N+-."""
    table, angles = cells.table, _polariser_angles(cells)
    ports = [[bit in "1-" for bit in outcome] for outcome in table.outcomes.values()]
    photons = angles.shape[1]
    if sorted(ports) != sorted(map(list, product((False, True), repeat=photons))):
        raise UnclearTable(f"they do not name each outcome of {photons} polarisers once")
    cells.note("took + or 0 as the port that passes that polarisation, and − or 1 as the other")
    effects = [_linear_polarisers(row + 90 * np.array(ports)) for row in angles]
    names = [", ".join(f"{angle:g}°" for angle in row) for row in angles]
    return setting_rows(effects, cells.numbers(list(table.outcomes)), 2**photons, names)


def angle_unit(table: DataTable, columns: list[int]) -> str | None:
    """The unit that these columns' headings or cells state: "radians", "degrees" or ``None``."""
    texts = [text for place in columns for text in (table.headings[place], *table.column(place))]
    in_degrees = any(map(has_degrees, texts))
    in_radians = any(re.search(r"(?<![a-z])rad", table.headings[i].lower()) for i in columns)
    if in_degrees and in_radians:
        raise FileError("some angles are in radians and some in degrees; give all in one unit")
    return "radians" if in_radians else "degrees" if in_degrees else None


def _check_log(table: DataTable, counts: Array) -> None:
    """Refuse a table with a column for each projector, unless every row is a run of its own."""
    if len(counts) > 2 and counts.any() and np.array_equal(counts[-1], counts[:-1].sum(axis=0)):
        raise FileError(
            f"{table.body[-1].place} is the sum of the other rows; start it with # to leave it out"
        )
    if len({role_of(cell) for cell in table.column(0)} - {None, Role.UNUSED}) > 1:
        raise UnclearTable(
            "its rows hold different quantities",
            "head each column with its projector alone, such as HV, or use Counts.from_projectors",
        )


def _polarisations(cells: Cells) -> list[str]:
    """The label, such as HD, of each count's projector: its row's letters, then its column's."""
    table = cells.table
    endings = list(table.outcomes.values())
    if not all(map(POLARISATION.fullmatch, endings)) or table.named_as(Role.OUTCOME):
        if not table.labelled:
            raise UnclearTable(NO_SETTINGS)
        raise FileError("polarisations name single projectors; give one count for each label")
    labels = cells.joined(table.labelled) or [""] * len(table.body)
    return [label + ending for label in labels for ending in endings or [""]]


def _polariser_angles(cells: Cells) -> Array:
    """Read the polarisers' angles in degrees from H, in the shape (projectors, photons)."""
    table = cells.table
    if plates := table.having(Role.WAVE_PLATE):
        raise UnclearTable(
            f"the column {table.headings[plates[0]]!r} holds a wave plate's angle, whose projector "
            "depends on your set-up",
            "write labels such as HD, or give the kets to Counts.from_projectors",
        )
    columns = table.named_as(Role.ANGLE) or table.having(Role.ANGLE)
    turned = [place for place in columns if len(set(table.column(place))) > 1]
    if len(turned) > 1 and Role.ANGLE not in table.stated:
        columns = turned  # An angle that never changes, such as a crystal's, is no photon's.
    if len(columns) < 2 and not (columns and table.grid_columns):
        raise UnclearTable(NO_SETTINGS)
    names = [table.name_of(place) for place in columns]
    angles = cells.numbers(columns, are_counts=False)
    if headed := [number_in(table.headings[place]) or 0.0 for place in table.grid_columns]:
        names.append("the headings")
        angles = np.c_[np.repeat(angles, len(headed), axis=0), np.tile(headed, len(angles))]
    unit = angle_unit(table, [*columns, *table.grid_columns])
    if unit is None and np.abs(angles).max() < 7:
        raise FileError("the angles may be in radians or degrees; add 'rad' or 'deg' to the header")
    cells.note(f"read {' and '.join(names)} as the angles of linear polarisers, from H")
    return np.degrees(angles) if unit == "radians" else angles


def _linear_polarisers(angles: Array) -> list[tuple[Array, ...]]:
    """For each row of angles in degrees, each photon's projector on cos θ·|H⟩ + sin θ·|V⟩."""
    from scipy.special import cosdg, sindg

    kets = np.stack([cosdg(angles), sindg(angles)], axis=-1)
    return [tuple(np.outer(ket, ket) for ket in row) for row in kets]
