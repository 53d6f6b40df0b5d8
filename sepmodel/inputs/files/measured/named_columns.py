"""Apply the roles that the user gives a table's columns. Nothing is guessed about those."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from sepmodel.errors import FileError, OptionError
from sepmodel.inputs.files.columns import Role, outcome_in, role_of
from sepmodel.inputs.files.kinds import Kind
from sepmodel.inputs.files.tables import DataTable
from sepmodel.inputs.measured_data import Column
from sepmodel.support.wording import listed

_ROLES = {
    Kind.COUNTS: {
        "setting": Role.SETTING,
        "outcome": Role.OUTCOME,
        "count": Role.COUNT,
        "shots": Role.SHOTS,
        "exposure": Role.EXPOSURE,
        "angle": Role.ANGLE,
        "phase": Role.PHASE,
    },
    Kind.EXPECTATIONS: {"observable": Role.SETTING, "value": Role.VALUE, "error": Role.ERROR},
}
_RIVALS = {
    Role.COUNT: (Role.COUNT, Role.FREQUENCY, Role.RATE),
    Role.ANGLE: (Role.ANGLE, Role.WAVE_PLATE),
}
"""For a role that the user has named, the roles that no heading may then give another column."""


@dataclass(frozen=True)
class Columns:
    """The columns that the user has named for each role, by heading or by position."""

    kind: Kind
    roles: dict[Role, tuple[Column, ...]]
    outcomes: dict[Column, str]
    """The outcome that each column counts, for a wide table whose headings do not say."""

    @classmethod
    def of(cls, names: Mapping[str, object], kind: Kind | None = None) -> "Columns":
        """Make the columns from keywords such as ``setting="basis"``.

        Those that are ``None`` are left open. Without a ``kind``, the keywords decide it.
        """
        given = {name: value for name, value in names.items() if value is not None}
        kind = kind or next(
            (candidate for candidate in _ROLES if given.keys() <= _ROLES[candidate].keys()), None
        )
        if kind is None:
            choices = "; or ".join(", ".join(names) for names in _ROLES.values())
            raise OptionError(f"the columns {', '.join(given)} do not go together; name {choices}")
        outcomes = {}
        if isinstance(wide := given.get("count"), Mapping):
            outcomes = {column: str(outcome) for outcome, column in wide.items()}
            given["count"] = list(outcomes)
        return cls(kind, {_ROLES[kind][k]: _columns(k, v) for k, v in given.items()}, outcomes)

    @classmethod
    def given(cls, names: Mapping[str, object] | None) -> "Columns | None":
        """Make the columns from a user's ``columns``, or return ``None`` if that names none."""
        if not (names is None or isinstance(names, Mapping)):
            raise OptionError(f"columns must be such as {{'count': 'n'}}, not {names!r}")
        return cls.of(names) if names else None

    @property
    def headings(self) -> list[str]:
        """The headings by which columns are named. Positions are left out."""
        return [
            column
            for columns in self.roles.values()
            for column in columns
            if isinstance(column, str)
        ]

    def not_found(self) -> FileError:
        """The error for a file that has no table with these columns."""
        wanted = f"the headings {', '.join(map(repr, self.headings))}" if self.headings else "rows"
        return FileError(f"it has no table with {wanted}; check the names of the columns")


def with_columns(table: DataTable, columns: Columns) -> DataTable:
    """The table with the roles that the user has given its columns.

    A role that was not named is still taken from the headings.
    """
    named: dict[int, Role | str] = {}
    for place, role in _roles(table, columns):
        if named.setdefault(place, role) != role:
            raise OptionError(f"the column {table.headings[place]!r} is named for two things")
    taken = [rival for role in columns.roles for rival in _RIVALS.get(role, (role,))]
    is_settled = Role.COUNT in columns.roles or Role.VALUE in columns.roles
    for place, heading in enumerate(table.headings):
        is_open = role_of(heading) is None and Role.OUTCOME in columns.roles and is_settled
        if role_of(heading) in taken or is_open or (is_settled and outcome_in(heading)):
            named.setdefault(place, Role.UNUSED)
    settings = [place for place, role in named.items() if role is Role.SETTING]
    if not columns.roles.keys() & {Role.SETTING, Role.ANGLE, Role.PHASE}:
        settings = [place for place in table.labelled if named.get(place) is not Role.OUTCOME]
    strays = tuple(line for line in table.body if not set(settings) <= set(line.label_places))
    return replace(
        table,
        labelled=tuple(settings),
        strays=table.strays + strays,
        named=named,
        stated=frozenset(columns.roles),
    )


def _roles(table: DataTable, columns: Columns) -> Iterator[tuple[int, Role | str]]:
    """Yield each named column's position and its role, or its outcome if the table is wide."""
    for role, listed_columns in columns.roles.items():
        for column in listed_columns:
            place = _place(table, column)
            if role is not Role.COUNT or (len(listed_columns) == 1 and not columns.outcomes):
                yield place, role
            elif outcome := columns.outcomes.get(column) or outcome_in(table.headings[place]):
                yield place, outcome
            else:
                raise OptionError(
                    f"the heading {table.headings[place]!r} names no outcome; "
                    f"give count by outcome, as in {{'00': {column!r}, …}} (--columns 00={column})"
                )


def _place(table: DataTable, column: Column) -> int:
    """The position of a column that is named by its heading or position, or a ``FileError``."""
    if isinstance(column, int) and column < len(table.headings):
        return column
    if (times := table.headings.count(str(column))) == 1:
        return table.headings.index(str(column))
    cause = "several columns" if times else "no column"
    known = listed([repr(heading[:30]) for heading in table.headings], 12)
    raise FileError(f"it has {cause} {column!r}; choose from {known}, or count them from 0")


def _columns(name: str, value: Any) -> tuple[Column, ...]:
    """Check the value of the keyword ``name``, and return it as a tuple of columns."""
    items = value if isinstance(value, list | tuple) else [value]
    for column in items:
        if not (isinstance(column, str) or (isinstance(column, Integral) and int(column) >= 0)):
            raise OptionError(
                f"{name} must be a heading, a position or a list of those: {column!r}"
            )
    return tuple(column if isinstance(column, str) else int(column) for column in items)
