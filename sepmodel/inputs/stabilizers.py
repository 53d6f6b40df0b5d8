"""A stabiliser state as a target, given by its generators and never by a matrix."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from sepmodel.certificates import stabilisers
from sepmodel.errors import OptionError
from sepmodel.inputs.paulis import LETTERS, PAULIS, pauli_string
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.support.options import whole_number


class Stabilizers:
    """A target for ``fidelity``: the state that n Pauli strings on n qubits all fix.

    Args:
        generators: They must commute and be independent. They are written as the settings of the
            counts are, and may start with a sign.

    Raises:
        OptionError: If they fix no single state.

    Example:
        >>> import sepmodel as sm
        >>> singlet = sm.Stabilizers(["-XX", "-ZZ"])
        >>> counts = sm.Counts.simulate([0, 1, -1, 0], shots=500, settings=["XX", "ZZ"])
        >>> sm.fidelity(counts, singlet).lower > 0.95
        True
    """

    letters: Array
    """[generator, qubit]: the place of its letter in XYZI."""
    signs: Array
    """1 for a minus."""
    _edges: set[tuple[int, ...]] | None = None
    _is_sized = True

    def __init__(self, generators: Iterable[Any]) -> None:
        if isinstance(generators, str) or not isinstance(generators, Iterable):
            raise OptionError(
                f"give a list of Pauli strings such as ['XX', 'ZZ'], not {generators!r}"
            )
        labels = [g.to_label() if hasattr(g, "to_label") else g for g in generators]
        texts = [str(label).strip().replace("−", "-").replace("_", "I") for label in labels]
        strings = [pauli_string(text[1:] if text[:1] in "+-" else text) for text in texts]
        if set(map(len, strings)) != {len(strings)}:
            raise OptionError(
                f"there are {len(strings)} generators, so each must have {len(strings)} letters: "
                "a state of n qubits has n of them"
            )
        self.letters = frozen(np.array([[*map(LETTERS.index, string)] for string in strings]))
        self.signs = frozen(np.array([text[:1] == "-" for text in texts], np.int64))
        if not stabilisers.all_commute(self.letters):
            raise OptionError("these generators do not all commute, so no state has them")
        if stabilisers.rank(np.hstack(stabilisers.bits_of(self.letters)).T) < len(strings):
            raise OptionError("one generator is a product of others; give independent ones")

    @classmethod
    def graph(cls, edges: Iterable[tuple[int, int]], n: int | None = None) -> "Stabilizers":
        """Name a graph state: X on each vertex, with Z on its neighbours.

        Args:
            edges: Pairs of vertices, which are the counts' own numbers for the qubits.
            n: The number of vertices. By default the counts decide.

        Returns:
            ``Stabilizers``.

        Raises:
            OptionError: If an edge is no pair of different qubits.

        Example:
            >>> import sepmodel as sm
            >>> sm.Stabilizers.graph([(0, 1), (1, 2)])
            Stabilizers(['XZI', 'ZXZ', 'IZX'])
        """
        pairs = edge_set(edges)
        needed = 1 + max(map(max, pairs), default=1)
        state = cls._of_graph(pairs, range(needed if n is None else whole_number("n", n, needed)))
        state._edges, state._is_sized = pairs, n is not None
        return state

    def numbered(self, labels: Sequence[int]) -> "Stabilizers":
        """For qubits that have these numbers, in this order."""
        fits = not self._is_sized or len(self.letters) == len(labels)
        if self._edges is not None and fits and set(sum(self._edges, ())) <= set(labels):
            return self._of_graph(self._edges, labels)
        if self._edges is not None or len(self.letters) != len(labels):
            raise OptionError(
                f"the target is on {len(self.letters)} qubits, which are not the {len(labels)} "
                "of the counts; choose those with keep (--keep)"
            )
        return self

    def ket(self) -> Array:
        """Work the state out, which takes matrices of the order 2ⁿ.

        Returns:
            A unit vector, of an arbitrary phase.

        Example:
            >>> import sepmodel as sm
            >>> abs(sm.Stabilizers(["XX", "ZZ"]).ket()).round(3).tolist()
            [0.707, 0.0, 0.0, 0.707]
        """
        ket = np.random.default_rng(0).standard_normal(2 ** (len(self.letters) + 1)).view(complex)
        for letters, sign in zip(self.letters, self.signs, strict=True):
            ket = (
                ket + (1 - 2 * sign) * reduce(np.kron, [PAULIS[LETTERS[i]] for i in letters]) @ ket
            )
        return np.asarray(ket / np.linalg.norm(ket))

    def __repr__(self) -> str:
        return f"Stabilizers({list(map(spelt, self.letters, self.signs))})"

    @classmethod
    def _of_graph(cls, edges: set[tuple[int, ...]], vertices: Sequence[int]) -> "Stabilizers":
        return cls(
            "".join("X" if a == b else "IZ"[(min(a, b), max(a, b)) in edges] for b in vertices)
            for a in vertices
        )


def spelt(letters: Array, sign: int = 0) -> str:
    return "-" * int(sign) + "".join(LETTERS[letter] for letter in letters)


def edge_set(edges: Iterable[tuple[int, int]]) -> set[tuple[int, ...]]:
    try:
        pairs = {tuple(sorted({whole_number("a qubit", i, 0) for i in edge})) for edge in edges}
    except TypeError:
        pairs = {()}
    if any(len(pair) != 2 for pair in pairs):
        raise OptionError(f"edges must be pairs of different qubits, like [(0, 1)], not {edges!r}")
    return pairs
