"""What counts and expectation values share: their subsystems, and how the user numbers them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from sepmodel.errors import StateError
from sepmodel.inputs.parties import (
    CutLike,
    DimsLike,
    Parties,
    PartiesLike,
    dimensions,
    merges,
    subsystems_of,
)
from sepmodel.linalg.tensor import prime_factors
from sepmodel.support.wording import times

Column = str | int
"""A column of a table, named by its heading or by its position counted from 0."""
ColumnsLike = Column | Sequence[Column] | None


class MeasuredData:
    """The base of ``Counts`` and ``Expectations``: their subsystems, parties and notes."""

    kind: ClassVar[str]
    """What the data are called in messages, such as "counts"."""
    grouping: Parties
    """The parties that a question is about, unless it names others."""
    is_labelled: bool
    """Whether the measurements were named by labels such as ``XZ``, one character a qubit."""
    characters: tuple[int, ...] = ()
    """Where in a label each remaining qubit stands, from 0, if subsystems were left out."""
    adjustments: tuple[str, ...]
    """Notes on all that was applied, assumed or ignored."""
    warnings: tuple[str, ...] = ()
    """Notes on what the source leaves open, and a verdict depends on."""

    @property
    def subsystems(self) -> tuple[int, ...]:
        """The dimension of each subsystem."""
        return self.grouping.subsystems

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each subsystem, and not of each party: the same as ``subsystems``."""
        return self.subsystems

    def number_subsystems(self, labels: tuple[int, ...]) -> None:
        """Give the qubits the numbers that a file has for them, unless dims have joined some."""
        if len(labels) == len(self.subsystems):
            self.grouping = replace(self.grouping, labels=labels)

    def regrouped(self, dims: DimsLike, cut: CutLike, parties: PartiesLike) -> Parties:
        """Return the parties that a question's ``dims``, ``cut`` and ``parties`` ask for.

        ``dims`` may join neighbouring subsystems, or replace a guess.
        """
        sizes = self.subsystems if dims is None else dimensions(dims)
        is_guessed = self.grouping.is_guessed
        if dims is None or (sizes == self.subsystems and not is_guessed):
            return self.grouping.regrouped(cut, parties)
        if not (is_guessed or merges(self.subsystems, sizes)):
            raise StateError(
                f"dims {times(sizes)} do not fit data on {times(self.subsystems)}; leave out dims"
            )
        return Parties.of(math.prod(self.subsystems), sizes, cut, parties)


def measured_parties(factors: tuple[int, ...], dims: DimsLike) -> tuple[Parties, tuple[str, ...]]:
    """Find the parties of measurements that have these Kronecker factors, given the user's dims.

    Returns the parties and their notes: one if the subsystems are a guess, and otherwise none.
    """
    order = math.prod(factors)
    if dims is None and len(factors) > 1:
        return Parties.of(order, factors), ()
    if dims is None and order == 2:
        raise StateError(
            "these are counts or values of one qubit, and entanglement takes at least two; "
            "give the joint outcomes of all parties"
        )
    sizes = subsystems_of(order, dims)
    if not (merges(factors, sizes) or merges(sizes, factors)):
        raise StateError(
            f"dims {times(sizes)} do not fit measurements on {times(factors)}; leave out dims"
        )
    if dims is None and len(prime_factors(order)) > 2:
        return Parties.of(order, None), (f"assumed dims {times(sizes)}",)
    return Parties.of(order, sizes), ()
