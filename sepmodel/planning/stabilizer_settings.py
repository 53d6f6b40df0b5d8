"""Few settings that measure all stabilizers of a state, and the threshold that they give.

If setting s passes all its stabilizers with the chance Pₛ, and m settings measure generators of the
whole group, the fidelity is at least Σ Pₛ − (m − 1) (Tóth and Gühne, 2005).
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sepmodel.certificates import pauli_bits
from sepmodel.inputs.paulis import LETTERS, PAULIS
from sepmodel.inputs.stabilizers import Stabilizers, measured_products, pauli_label
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import coefficients_in, shared_settings

NEGLIGIBLE = 1e-9


def as_stabilizers(state: Array) -> tuple[Stabilizers, float] | None:
    """Write a matrix of qubits as v·ψ + (1 − v)·I/D, for a stabilizer state ψ.

    Returns ψ and v, or ``None`` if it has no such form.
    """
    order = len(state)
    qubits, paulis = order.bit_length() - 1, np.array([PAULIS[letter] for letter in LETTERS])
    values = order * coefficients_in(state, [paulis] * qubits)
    values[(pauli_bits.IDLE,) * qubits] = 0
    strings = np.argwhere(np.abs(values) > NEGLIGIBLE)
    if len(strings) != order - 1 or np.ptp(sizes := np.abs(values[*strings.T])) > NEGLIGIBLE:
        return None
    is_generator = pauli_bits.independent(pauli_bits.columns(strings).T)
    generators, signs = strings[is_generator], 1 * (values[*strings[is_generator].T] < 0)
    if len(generators) != qubits or not pauli_bits.all_commute(generators):
        return None
    factors = np.arange(1, order)[:, None] >> np.arange(qubits) & 1
    group, minus = pauli_bits.products(generators, signs, factors)
    if np.any((values[*group.T] < 0) != minus):
        return None
    return Stabilizers(map(pauli_label, generators, signs)), float(sizes.mean())


def covering_settings(generators: Array) -> Array:
    """Few settings, as [setting, qubit], that measure a basis of the group of these strings.

    Of equally few, those with the fewest Y are taken, which most labs find easiest.
    """
    found = map(_settings_by_colouring, _bases_of_group(generators))
    return min(found, key=lambda own: (len(own), np.count_nonzero(own == LETTERS.index("Y"))))


def useful_settings(generators: Array, settings: Array) -> tuple[Array, Array]:
    """Choose few of these settings that measure as much of the group as all of them do.

    Returns them, and the generators that must still be measured to cover the group.
    """
    measured = [measured_products(generators, setting) for setting in settings]
    chosen, rows = [], np.zeros((0, len(generators)), np.int64)
    while True:
        ranks = [pauli_bits.rank(np.vstack([rows, own]).T) for own in measured]
        if max(ranks) == len(rows):
            break
        chosen.append(best := int(np.argmax(ranks)))
        rows = (both := np.vstack([rows, measured[best]]))[pauli_bits.independent(both)]
    is_left = pauli_bits.independent(np.vstack([rows, np.eye(len(generators), dtype=np.int64)]))
    return settings[chosen], generators[is_left[len(rows) :]]


def threshold_of(generators: Array, settings: Array, ceiling: float) -> float:
    """The visibility above which the fidelity's bound from these settings passes ``ceiling``.

    White noise passes k stabilizers with the chance 2⁻ᵏ.
    """
    failing = sum(1 - 0.5 ** len(measured_products(generators, own)) for own in settings)
    return float(1 - (1 - ceiling) / failing)


def _bases_of_group(generators: Array) -> Iterator[Array]:
    """Yield several bases of the same group. One of short strings mostly needs fewest settings."""
    yield generators
    yield _shortened(generators)
    qubits = range(generators.shape[1])
    for first, second in permutations(range(3), 2):
        # The bits that anticommute with one letter, and then with another: a graph state's form.
        yield _shortened(_eliminated(generators, [(q, x) for x in (first, second) for q in qubits]))


def _eliminated(generators: Array, probes: list[tuple[int, int]]) -> Array:
    """Reduce the generators by Gaussian elimination, with a pivot for each probe that has one.

    A probe is a qubit and a letter. Only its pivot is left to anticommute with it.
    """
    bits, is_free = _bits(generators), np.ones(len(generators), bool)
    for qubit, letter in probes:
        clashes = pauli_bits.anticommute(_letters(bits[:, qubit]), np.array(letter))
        if (clashes & is_free).any():
            pivot = int((clashes & is_free).argmax())
            is_free[pivot] = clashes[pivot] = False
            bits[clashes] ^= bits[pivot]
    return _letters(bits)


def _shortened(generators: Array) -> Array:
    """Multiply generators by others for as long as that lowers their number of letters."""
    bits, has_changed = _bits(generators), True
    while has_changed:
        has_changed = False
        for place, own in enumerate(bits):
            is_shorter = np.count_nonzero(bits ^ own, axis=1) < np.count_nonzero(bits, axis=1)
            is_shorter[place] = False
            bits[is_shorter] ^= own
            has_changed |= bool(is_shorter.any())
    return _letters(bits)


def _settings_by_colouring(generators: Array) -> Array:
    """Find few settings that measure these very generators, by colouring their conflicts.

    The generators are taken breadth first, so two settings are found if two are enough.
    """
    has_letter = [sparse.csr_array(1.0 * (generators == letter)) for letter in range(3)]
    conflicts = sum(a @ b.T for a, b in permutations(has_letter, 2))
    order = reverse_cuthill_mckee(sparse.csr_array(conflicts), symmetric_mode=True)[::-1]
    needs = generators[order].astype(int)
    settings, _ = shared_settings(np.where(needs == pauli_bits.IDLE, -1, needs))
    return np.where(settings < 0, LETTERS.index("Z"), settings)


def _bits(letters: Array) -> Array:
    """The two bits of each letter as one number, so that a product is an exclusive or."""
    return np.array([1, 2, 3, 0], np.uint8)[letters]


def _letters(bits: Array) -> Array:
    """The Pauli letters of these numbers: the inverse of ``_bits``."""
    return np.array([pauli_bits.IDLE, 0, 1, 2])[bits]
