"""A list of rows that prints as a table."""

from typing import Any, Protocol, TypeVar


class TableRow(Protocol):
    def to_dict(self) -> dict[str, Any]: ...

    def cells(self) -> dict[str, str]: ...


RowType = TypeVar("RowType", bound=TableRow)


class Table(list[RowType]):
    def to_dicts(self) -> list[dict[str, Any]]:
        """Plain data, for JSON or for ``pandas.DataFrame``."""
        return [row.to_dict() for row in self]

    def __str__(self) -> str:
        rows = [row.cells() for row in self]
        # Errors are long, so they go last.
        titles = sorted(dict.fromkeys(t for row in rows for t in row), key="error".__eq__)
        lines = [titles, *([row.get(title, "") for title in titles] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    __repr__ = __str__
