"""A stabilizer state as a target, given by its generators and never by a matrix."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from sepmodel.certificates import pauli_bits
from sepmodel.certificates.schema import MAX_SUBSYSTEMS
from sepmodel.errors import OptionError, TooLargeError
from sepmodel.inputs.parties import DimsLike, Parties, dimensions
from sepmodel.inputs.paulis import LETTERS, PAULIS, pauli_string
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.tensor import singletons
from sepmodel.support.options import whole_number
from sepmodel.support.wording import counted

MOST_KET_QUBITS = 24
"""The most qubits for which a ket is made. It takes 270 MB, and making it three times as much."""


class Stabilizers:
    """A target for ``fidelity``: the state that n Pauli strings on n qubits all fix.

    Args:
        generators: They must commute and be independent. They are written as the settings of the
            counts are, and may start with a sign. Qiskit's ``PauliList``, ``StabilizerState`` and
            ``Clifford`` give theirs as Qiskit prints them, which suits ``Counts.from_qiskit``.

    Raises:
        OptionError: If they fix no single state.
        TooLargeError: If there are more than 2,000 qubits.

    Example:
        >>> import sepmodel as sm
        >>> singlet = sm.Stabilizers(["-XX", "-ZZ"])
        >>> counts = sm.Counts.simulate([0, 1, -1, 0], shots=500, settings=["XX", "ZZ"])
        >>> sm.fidelity(counts, singlet).lower > 0.95
        True
    """

    letters: Array
    """The place in XYZI of the letter for each [generator, qubit]."""
    signs: Array
    """The sign of each generator: 1 for a minus, and 0 for a plus."""
    _edges: set[tuple[int, ...]] | None = None
    _is_sized = True

    def __init__(self, generators: Iterable[Any]) -> None:
        generators = qiskit_generators(generators) or generators
        if isinstance(generators, str) or not isinstance(generators, Iterable):
            raise OptionError(
                f"give a list of Pauli strings such as ['XX', 'ZZ'], not {generators!r}"
            )
        labels = [g.to_label() if hasattr(g, "to_label") else g for g in generators]
        _check_qubits(len(labels))
        texts = [str(label).strip().replace("−", "-").replace("_", "I") for label in labels]
        strings = [pauli_string(text[1:] if text[:1] in "+-" else text) for text in texts]
        if set(map(len, strings)) != {len(strings)}:
            raise OptionError(
                f"there are {len(strings)} generators, so each must have {len(strings)} letters: "
                "a state of n qubits has n of them"
            )
        self.letters = frozen(np.array([[*map(LETTERS.index, string)] for string in strings]))
        self.signs = frozen(np.array([text[:1] == "-" for text in texts], np.int64))
        if not pauli_bits.all_commute(self.letters):
            raise OptionError("these generators do not all commute, so no state has them")
        if pauli_bits.rank(pauli_bits.columns(self.letters)) < len(strings):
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
            TooLargeError: If there are more than 2,000 vertices.

        Example:
            >>> import sepmodel as sm
            >>> sm.Stabilizers.graph([(0, 1), (1, 2)])
            Stabilizers(['XZI', 'ZXZ', 'IZX'])
        """
        pairs = edge_set(edges)
        needed = 1 + max(map(max, pairs), default=1)
        vertices = needed if n is None else whole_number("n", n, needed)
        _check_qubits(vertices)
        state = cls._of_graph(pairs, range(vertices))
        state._edges, state._is_sized = pairs, n is not None
        return state

    def numbered(self, labels: Sequence[int]) -> "Stabilizers":
        """Return this target on the qubits that have these numbers, in this order.

        A graph is laid out by the numbers of its vertices, and other generators stay as they are.
        Raises ``OptionError`` if the qubits do not fit.
        """
        fits = not self._is_sized or len(self.letters) == len(labels)
        if self._edges is not None and fits and set(chain(*self._edges)) <= set(labels):
            return self._of_graph(self._edges, labels)
        if self._edges is not None or len(self.letters) != len(labels):
            raise OptionError(
                f"the target is on {len(self.letters)} qubits, which are not the {len(labels)} "
                "of the counts; choose those with keep (--keep)"
            )
        return self

    def parties(self, dims: DimsLike = None) -> Parties:
        """Return the state's qubits, each as a party. Any ``dims`` must say just that."""
        qubits = (2,) * len(self.letters)
        if len(qubits) < 2 or (dims is not None and dimensions(dims) != qubits):
            raise OptionError(
                f"these Stabilizers are on {counted(len(qubits), 'qubit')}; "
                "there must be two or more, and dims must be left out or say the same"
            )
        return Parties(qubits, singletons(len(qubits)), tuple(range(len(qubits))))

    def neighbours(self) -> dict[int, set[int]] | None:
        """The neighbours of each vertex that has some, or ``None`` if not named as a graph."""
        if self._edges is None:
            return None
        found = defaultdict(set)
        for first, second in self._edges:
            found[first].add(second)
            found[second].add(first)
        return dict(found)

    def is_kept_by(self, order: list[int]) -> bool:
        """Whether it means the same state if its qubits are listed in this order instead."""
        if self._edges is not None:
            return True  # A graph names its qubits.
        return pauli_bits.fix_one_state(
            self.letters[:, order], self.signs, self.letters, self.signs
        )

    def ket(self) -> Array:
        """Work out the state's 2ⁿ amplitudes.

        Returns:
            A unit vector, of an arbitrary phase.

        Raises:
            TooLargeError: If there are more than 24 qubits.

        Example:
            >>> import sepmodel as sm
            >>> abs(sm.Stabilizers(["XX", "ZZ"]).ket()).round(3).tolist()
            [0.707, 0.0, 0.0, 0.707]
        """
        if (qubits := len(self.letters)) > MOST_KET_QUBITS:
            raise TooLargeError(
                f"the ket of {qubits} qubits has 2^{qubits} entries, above the limit of "
                f"{MOST_KET_QUBITS} qubits; fidelity takes the Stabilizers themselves"
            )
        # Each generator's projector, applied to a random vector, leaves only the state.
        ket = np.random.default_rng(0).standard_normal(2 ** (qubits + 1)).view(complex)
        for letters, sign in zip(self.letters, self.signs, strict=True):
            image = (1 - 2 * sign) * ket
            for qubit in np.flatnonzero(letters != pauli_bits.IDLE):
                image = PAULIS[LETTERS[letters[qubit]]] @ image.reshape(2**qubit, 2, -1)
            ket += image.ravel()
        return np.asarray(ket / np.linalg.norm(ket))

    def __repr__(self) -> str:
        return f"Stabilizers({list(map(pauli_label, self.letters, self.signs))})"

    @classmethod
    def _of_graph(cls, edges: set[tuple[int, ...]], vertices: Sequence[int]) -> "Stabilizers":
        """Make the graph state of these edges, with its qubits in the order of ``vertices``."""
        return cls(
            "".join("X" if a == b else "IZ"[(min(a, b), max(a, b)) in edges] for b in vertices)
            for a in vertices
        )


def measured_products(generators: Array, setting: Array) -> Array:
    """A basis of the products of these Pauli strings that one setting measures.

    Each row has 1 for the generators that are its factors.
    """
    (x, z), is_idle = pauli_bits.bits_of(generators), setting == pauli_bits.IDLE
    clashes = [pauli_bits.anticommute(generators, setting), x[:, is_idle], z[:, is_idle]]
    return pauli_bits.null_space(np.hstack(clashes).T)


def qiskit_generators(source: Any) -> list[str]:
    """List the Pauli strings of a Qiskit object, or none if the source is anything else.

    They are the strings of a ``PauliList``, or the stabilizers of a ``StabilizerState`` or a
    ``Clifford``.
    """
    source = getattr(source, "clifford", source)
    if not hasattr(source, "to_labels"):
        return []
    _check_qubits(source.num_qubits)
    return list(source.to_labels(mode="S") if hasattr(source, "stab") else source.to_labels())


def _check_qubits(count: int) -> None:
    """Raise ``TooLargeError`` if a target has more than ``MAX_SUBSYSTEMS`` qubits."""
    if count > MAX_SUBSYSTEMS:
        raise TooLargeError(
            f"the target is on {count:,} qubits, above the limit of {MAX_SUBSYSTEMS:,}; "
            "number the qubits from 0, or choose a part of the device"
        )


def pauli_label(letters: Array, sign: int = 0) -> str:
    """Write a Pauli string from its letters' places in XYZI, with a minus if ``sign`` is 1."""
    return ("-" if sign else "") + "".join(LETTERS[letter] for letter in letters)


def edge_set(edges: Iterable[tuple[int, int]]) -> set[tuple[int, ...]]:
    """Read a graph's edges into a set of ascending pairs of different qubits, or refuse them."""
    try:
        pairs = {tuple(sorted({whole_number("a qubit", i, 0) for i in edge})) for edge in edges}
    except TypeError:
        pairs = {()}
    if any(len(pair) != 2 for pair in pairs):
        raise OptionError(f"edges must be pairs of different qubits, like [(0, 1)], not {edges!r}")
    return pairs
