"""Simulated linear inversion. As a script it prints the table in ``negative_part_error``.

Each row draws 1,000 states that are separable across a random cut: mixtures of 1 to D product
states, with 0 to 15% white noise, and 300, 1,000 or 10,000 shots a setting. It keeps those whose
least eigenvalue is between −0.05 and 0.
"""

import numpy as np

import sepmodel as sm
from tests.helpers import within_iterations

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
EFFECTS = np.array([(np.eye(2) + sign * pauli) / 2 for pauli in PAULIS for sign in (1, -1)])
DUALS = EFFECTS - np.eye(2) / 3


def on_each_qubit(array, local, n, before, after):
    """Apply a one-qubit map to an array whose row and column index both run over n qubits."""
    paired = np.arange(2 * n).reshape(2, n).T.ravel()
    tensor = array.reshape(np.repeat(before, n)).transpose(paired).reshape([np.prod(before)] * n)
    for _ in range(n):
        tensor = np.tensordot(tensor, local, (0, 0))
    return tensor.reshape(after * n).transpose(np.argsort(paired)).reshape(after[0] ** n, -1)


def linear_inversion(matrix, shots, generator):
    n = len(matrix).bit_length() - 1
    odds = on_each_qubit(matrix, EFFECTS.conj().reshape(6, 4).T, n, (2, 2), (3, 2)).real.clip(0)
    counts = generator.multinomial(shots, odds / odds.sum(axis=1, keepdims=True))
    return on_each_qubit(counts / shots, DUALS.reshape(6, 4), n, (3, 2), (2, 2))


def measured_separable_states(n, count, seed=0):
    """Each with its true error, if it has a negative eigenvalue that is small enough to accept."""
    generator, order = np.random.default_rng(seed), 2**n
    for _ in range(count):
        d_a = 2 ** int(generator.integers(1, n // 2 + 1))
        terms = int(generator.choice([1, 1, 2, 3, order // 2, order]))
        pure = sm.states.random_separable((d_a, order // d_a), terms, seed=generator)
        exact = sm.states.white_noise(pure, float(generator.choice([1, 1, 0.98, 0.95, 0.85])))
        measured = linear_inversion(exact.matrix, generator.choice([300, 1000, 10000]), generator)
        if -0.05 < np.linalg.eigvalsh(measured)[0] < -1e-12:
            yield sm.State(measured, exact.dims), np.linalg.norm(measured - exact.matrix)


def from_the_least_eigenvalue(state):
    return sm.State(state, uncertainty=-3 * len(state.matrix) ** 0.5 * state.least_eigenvalue)


def is_misjudged(state, error):
    # An uncertainty that covers the error rules a false verdict out.
    return (
        state.uncertainty < error
        and within_iterations(100, sm.detect, state).verdict == "entangled"
    )


def summary(cases):
    ratios = np.array([state.uncertainty / error for state, error in cases])
    low, median, high = np.quantile(ratios, [0.1, 0.5, 0.9])
    false = sum(is_misjudged(*case) for case in cases)
    return f"{median:.1f} ({low:.1f}–{high:.1f}) | {(ratios < 1).sum()} | {false}"


if __name__ == "__main__":
    for n in range(2, 7):
        cases = list(measured_separable_states(n, 1000))
        plain = [(from_the_least_eigenvalue(state), error) for state, error in cases]
        print(f"| {n} | {len(cases)} | {summary(cases)} | {summary(plain)} |", flush=True)
