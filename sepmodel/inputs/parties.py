"""Which subsystems there are, what the user calls them, and how they group into parties."""

import math
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain
from numbers import Integral
from operator import mul

import numpy as np

from sepmodel.errors import OptionError, StateError
from sepmodel.linalg.hermitian import Array, norm
from sepmodel.linalg.tensor import Dims, Groups, permute_subsystems, prime_factors, singletons
from sepmodel.support.wording import times

DimsLike = Iterable[int] | None
CutLike = int | Iterable[int] | None
PartiesLike = Iterable[int | Iterable[int]] | None


@dataclass(frozen=True)
class Parties:
    """The subsystems of a Kronecker product, the user's numbers for them, and their parties."""

    subsystems: tuple[int, ...]
    """The dimension of each factor."""
    groups: Groups
    """For each party, its positions in ``subsystems``, ascending."""
    labels: tuple[int, ...]
    """The user's number for each factor. Qiskit's descend, and tracing out leaves gaps."""
    is_guessed: bool = False
    """Whether d×d was assumed, because nobody gave dims."""
    as_listed: tuple[int, ...] = field(default=(), compare=False)
    """The labels in the order in which ``keep`` listed them, if that was not ascending."""

    @classmethod
    def of(
        cls,
        order: int,
        dims: DimsLike,
        cut: CutLike = None,
        parties: PartiesLike = None,
        *,
        backwards: bool = False,
    ) -> "Parties":
        """Split a matrix of this order into subsystems by ``dims``, and group those into parties.

        Without ``cut`` or ``parties`` each subsystem is a party. With ``backwards`` the last factor
        is subsystem 0, as in Qiskit.
        """
        subsystems = subsystems_of(order, dims)
        positions = tuple(range(len(subsystems)))
        labels = positions[::-1] if backwards else positions
        return cls(subsystems, singletons(len(labels)), labels, dims is None).regrouped(
            cut, parties
        )

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each party."""
        return tuple(math.prod(self.subsystems[i] for i in group) for group in self.groups)

    @property
    def is_grouped(self) -> bool:
        """Whether the parties are anything other than the single subsystems, in their order."""
        return self.groups != singletons(len(self.subsystems))

    def refuse_guess(self, question: str) -> None:
        """Refuse a question about many parties, if two were guessed and there may be more."""
        if self.is_guessed and len(factors := prime_factors(math.prod(self.subsystems))) > 2:
            raise StateError(
                f"{question} is about many parties, and the order {math.prod(factors)} does not "
                f"say how many there are; give dims, such as --dims {' '.join(map(str, factors))}"
            )

    def refuse_other_order(self, what: str, is_kept_by: Callable[[list[int]], bool]) -> None:
        """Refuse ``what`` if it depends on the order of the subsystems, and keep listed another.

        ``is_kept_by`` says whether it stays the same under a permutation of the subsystems.
        """
        if not self.as_listed:
            return
        meant = dict(zip(sorted(self.labels), self.as_listed, strict=True))
        order = [self.labels.index(meant[label]) for label in self.labels]
        if tuple(self.subsystems[i] for i in order) != self.subsystems or not is_kept_by(order):
            raise OptionError(
                f"the kept subsystems stay in their own order, which matters for {what}; write "
                f"{what} in that order, and list them from the least in keep (--keep)"
            )

    def refuse_other_order_of(self, what: str, matrix: Array) -> None:
        """Refuse a matrix on the subsystems if the order that keep listed would change it."""

        def is_kept_by(order: list[int]) -> bool:
            moved = permute_subsystems(matrix, self.subsystems, tuple(order))
            return norm(moved - matrix) <= 1e-9 * norm(matrix)

        self.refuse_other_order(what, is_kept_by)

    def regrouped(self, cut: CutLike = None, parties: PartiesLike = None) -> "Parties":
        """Return the same subsystems, grouped by a ``cut`` or into ``parties``.

        Both arguments are in the user's numbers. With neither, nothing changes.
        """
        if cut is not None and parties is not None:
            raise StateError("cut and parties both group the subsystems; give only one of them")
        if parties is not None:
            return replace(self, groups=self._partition(parties))
        if cut is None:
            return self
        chosen = self._positions("cut", cut)
        if chosen is None or len(chosen) == len(self.labels):
            raise StateError(
                f"cut must list some, but not all, of the subsystems {self._choices()}, "
                f"each once, not {cut!r}"
            )
        return self._against_the_rest(chosen)

    def across(self, party_indices: int | Iterable[int]) -> "Parties":
        """Join the parties into two: those listed by their place in ``groups``, and the rest."""
        chosen, count = _one_or_many("the parties", party_indices), len(self.groups)
        if not 0 < len(set(chosen)) == len(chosen) < count or max(chosen) >= count:
            raise StateError(
                f"list some, but not all, of the parties 0 to {count - 1}, each once, "
                f"not {party_indices!r}"
            )
        return self._against_the_rest(tuple(sorted(chain(*(self.groups[i] for i in chosen)))))

    def keeping(self, keep: int | Iterable[int]) -> "Parties":
        """Return the parties of just the subsystems in ``keep``, which is in the user's numbers.

        They stay in their parties if at least two parties are left, and otherwise each is a party.
        """
        chosen = _one_or_many("keep", sorted(keep) if isinstance(keep, Set) else keep)
        kept = self._positions("keep", chosen)
        if kept is None or len(kept) < 2:
            raise StateError(
                f"keep must list at least two of the subsystems {self._choices()}, "
                f"each once, not {keep!r}"
            )
        shrunk = (tuple(kept.index(i) for i in group if i in kept) for group in self.groups)
        groups = tuple(filter(None, shrunk))
        return Parties(
            tuple(self.subsystems[i] for i in kept),
            groups if len(groups) > 1 else singletons(len(kept)),
            tuple(self.labels[i] for i in kept),
            self.is_guessed,
            () if list(chosen) == sorted(chosen) else chosen,
        )

    def in_party_order(self, operator: Array) -> Array:
        """Permute an operator on the subsystems as given, so that each party's are side by side."""
        return permute_subsystems(operator, self.subsystems, tuple(chain(*self.groups)))

    def in_given_order(self, operator: Array) -> Array:
        """Permute an operator from party order back to the order of the subsystems as given."""
        order = list(chain(*self.groups))
        grouped = tuple(self.subsystems[i] for i in order)
        return permute_subsystems(operator, grouped, tuple(np.argsort(order).tolist()))

    def describe(self) -> str:
        """Write each party's subsystems in the user's numbers, such as ``0,2|1``."""
        named = (sorted(self.labels[i] for i in group) for group in self.groups)
        return "|".join(",".join(map(str, group)) for group in named)

    def _against_the_rest(self, chosen: tuple[int, ...]) -> "Parties":
        """Make two parties: the subsystems at the ``chosen`` positions, and all the others."""
        rest = tuple(i for i in range(len(self.labels)) if i not in chosen)
        return replace(self, groups=(chosen, rest))

    def _partition(self, parties: Iterable[int | Iterable[int]]) -> Groups:
        """Turn the user's ``parties`` into groups of positions, or refuse what is no partition."""
        listed = list(parties) if isinstance(parties, Iterable) else []
        groups = tuple(self._positions("each party", party) or () for party in listed)
        is_partition = all(groups) and sorted(chain(*groups)) == list(range(len(self.labels)))
        if len(groups) < 2 or not is_partition:
            raise StateError(
                f"parties must share out the subsystems {self._choices()}, each once, among at "
                f"least two groups, such as [(0, 1), 2] (--parties 0,1 2), not {parties!r}"
            )
        return groups

    def _positions(self, name: str, labels: int | Iterable[int]) -> tuple[int, ...] | None:
        """Find the ascending positions of the subsystems that have these numbers of the user's.

        Returns ``None`` unless there are some labels, all known and distinct. ``name`` is the
        argument's name, for the error if they are no whole numbers.
        """
        chosen = _one_or_many(name, labels)
        positions = tuple(i for i, label in enumerate(self.labels) if label in chosen)
        return positions if 0 < len(positions) == len(chosen) else None

    def _choices(self) -> str:
        """Say which numbers the subsystems have, such as "0 to 3", for an error message."""
        last = len(self.labels) - 1
        if max(self.labels) == last:
            return f"0 to {last}"
        return f"that are kept ({', '.join(map(str, sorted(self.labels)))})"


def reconcile_dims(
    order: int, dims: DimsLike, stated: Parties | None
) -> tuple[Parties, tuple[str, ...]]:
    """Reconcile the user's ``dims`` with the subsystems that the source has ``stated``.

    Returns the parties, and notes on where the two differ.
    """
    if stated is None:
        return Parties.of(order, dims), ()
    if dims is None:
        return stated, ()
    sizes = subsystems_of(order, dims)
    if sizes == stated.subsystems:
        return replace(stated, is_guessed=False), ()
    is_qiskits, fits = stated.labels[0] > stated.labels[-1], merges(stated.subsystems, sizes)
    if is_qiskits and not fits and merges(stated.subsystems, sizes[::-1]):
        note = f"read dims {times(sizes)} in Qiskit's order: the matrix is {times(sizes[::-1])}"
        is_same = sizes[::-1] == stated.subsystems
        return stated if is_same else Parties.of(order, sizes[::-1], backwards=True), (note,)
    notes = []
    if not (fits or merges(sizes, stated.subsystems) or stated.is_guessed):
        notes.append(
            f"used dims {times(sizes)}, though the input states {times(stated.subsystems)}"
        )
    if is_qiskits:
        notes.append(f"read dims {times(sizes)} in Kronecker order: Qiskit's subsystem 0 is last")
    return Parties.of(order, sizes), tuple(notes)


def merges(fine: tuple[int, ...], coarse: tuple[int, ...]) -> bool:
    """Whether joining neighbours in ``fine`` gives ``coarse``."""
    return set(accumulate(coarse, mul)) <= {1, *accumulate(fine, mul)}


def dimensions(dims: DimsLike) -> tuple[int, ...]:
    """Read ``dims`` into a tuple of whole numbers of at least 1, or raise ``StateError``."""
    return _whole_numbers("dims", dims, least=1)


def two_dims(dims: DimsLike) -> Dims:
    """Read ``dims`` into exactly two dimensions, or raise ``StateError``."""
    sizes = dimensions(dims)
    if len(sizes) != 2:
        raise StateError(f"dims must be two numbers, such as (2, 3), not {dims!r}")
    return sizes[0], sizes[1]


def subsystems_of(order: int, dims: DimsLike) -> tuple[int, ...]:
    """The subsystems' dimensions for a matrix of this order: ``dims``, or by default d×d.

    Raises ``StateError`` unless they are at least two, and their product is the order.
    """
    if dims is None:
        root = math.isqrt(order)
        if root > 1 and root * root == order:
            return root, root
        raise StateError(
            f"a matrix of order {order} does not say how it splits; {_dims_advice(order)}"
        )
    sizes = dimensions(dims)
    if len(sizes) < 2:
        raise StateError(f"dims must name at least two subsystems; {_dims_advice(order)}")
    if math.prod(sizes) != order:
        raise StateError(
            f"dims {times(sizes)} do not fit a matrix of order {order}; {_dims_advice(order)}"
        )
    return sizes


def many_qubits(order: int) -> int:
    """How many qubits have this order, if they are three or more, and otherwise 0."""
    return order.bit_length() - 1 if order > 4 and order.bit_count() == 1 else 0


def _one_or_many(name: str, values: object) -> tuple[int, ...]:
    """Read the argument ``name``, one whole number from 0 or a list of them, into a tuple."""
    return _whole_numbers(name, [values] if isinstance(values, Integral) else values, least=0)


def _dims_advice(order: int) -> str:
    """Say which ``dims`` would fit a matrix of this order, or that none can, for an error."""
    small = [a for a in range(2, math.isqrt(order) + 1) if order % a == 0]
    splits = [f"{a}×{order // a}" for a in sorted({*small, *(order // a for a in small)})]
    if not splits:
        prime = "is prime" if order > 1 else "is too small"
        return f"{order} {prime}, so this is no bipartite state: check for missing rows and columns"
    if qubits := many_qubits(order):
        splits = [*(splits if qubits <= 12 else ()), "×".join("2" * qubits)]
    return f"give dims (--dims A B) as {' or '.join(splits)}"


def _whole_numbers(name: str, values: object, least: int) -> tuple[int, ...]:
    """Read the argument ``name`` into a tuple of integers of at least ``least``, or refuse it."""
    try:
        items = list(values)  # type: ignore[call-overload]
    except TypeError:
        items = [None]
    if not all(isinstance(i, Integral) and not isinstance(i, bool) for i in items) or any(
        item < least for item in items
    ):
        raise StateError(
            f"{name} must be a list of whole numbers of at least {least}, not {values!r}"
        )
    return tuple(map(int, items))
