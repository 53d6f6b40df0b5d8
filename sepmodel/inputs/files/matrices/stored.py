"""An array as a file holds it, with all that the file says about it."""

from dataclasses import dataclass, replace
from typing import Any

from sepmodel.inputs.uncertainty import Written


@dataclass(frozen=True, eq=False)
class Stored:
    """An array that was read from a file, with the dims, labels and errors that go with it."""

    values: Any
    """A matrix, a ket or a stack. Real and imaginary parts may still lie apart."""
    dims: tuple[tuple[int, ...], ...] = ()
    """Every statement of dims that may be about this array, in Kronecker order."""
    name: str = ""
    is_qiskits: bool = False
    is_matlabs: bool = False
    is_text: bool = False
    is_entry_list: bool = False
    """Whether ``values`` lists a matrix's entries, in the columns row, column and entry."""
    row_labels: tuple[str, ...] = ()
    column_labels: tuple[str, ...] = ()
    headings: tuple[str, ...] = ()
    """The titles and comments above the numbers."""
    written: Written | None = None
    error: float | None = None
    """The Frobenius norm of the error bars."""
    notes: tuple[str, ...] = ()

    @property
    def titles(self) -> list[str]:
        """All that the file calls it, with its name first."""
        return [self.name, *self.headings, *self.column_labels]

    def noting(self, *notes: str) -> "Stored":
        """A copy with these notes for the user added."""
        return replace(self, notes=self.notes + notes)
