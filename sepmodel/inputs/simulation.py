"""Draw the counts that a state would give, measured in products of local bases."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sepmodel.certificates import pauli_bits
from sepmodel.errors import OptionError, TooLargeError
from sepmodel.inputs.chosen_settings import ChosenSettings
from sepmodel.inputs.count_rows import MOST_SHOTS, CountRows, canonical
from sepmodel.inputs.paulis import LETTERS, PAULI_BASES
from sepmodel.inputs.shots import Shots
from sepmodel.inputs.stabilizers import Stabilizers, measured_products
from sepmodel.linalg.hermitian import Array
from sepmodel.support.options import number_between, whole_number

MOST_BITS = 2 * 10**8
"""The most bits in all simulated shots of a stabilizer state, each of which is drawn by itself."""


def checked_shots_each(shots: float) -> int:
    """Check the number of shots for each setting, and make an integer of a float such as 1e4."""
    is_whole_float = isinstance(shots, float) and shots.is_integer()
    whole = whole_number("shots", int(shots) if is_whole_float else shots)
    number_between("shots", whole, 1, MOST_SHOTS / 1000)
    return whole


def simulated_rows(
    state: Array, shots: int, settings: ChosenSettings, generator: Generator
) -> CountRows:
    """Draw the counts of a density matrix, with a row for every outcome."""
    effects, setting = settings.outcomes()
    # Sorted first, so that the order of the settings does not change what is drawn.
    rows = canonical(CountRows(effects, np.ones(len(setting), np.int64), setting, settings.names))
    chances = np.maximum(rows.effects.probabilities(state), 0)
    starts = np.flatnonzero(np.diff(rows.setting)) + 1
    draws = [generator.multinomial(shots, own / own.sum()) for own in np.split(chances, starts)]
    return replace(rows, counts=np.concatenate(draws), is_labelled=_are_pauli(settings))


def simulated_stabilizer_shots(
    state: Stabilizers,
    visibility: float,
    shots: int,
    settings: ChosenSettings,
    generator: Generator,
) -> Shots:
    """Draw the shots of a stabilizer state under white noise, without a matrix.

    A setting's outcome is uniform among the bit strings that satisfy the stabilizers it measures.
    """
    letters, qubits = pauli_letters_of(settings), len(state.letters)
    if shots * letters.size > MOST_BITS:
        raise TooLargeError(
            f"these shots have {shots * letters.size:,} bits in all, above the limit of "
            f"{MOST_BITS:,}; draw fewer"
        )
    outcomes = []
    for setting in letters:
        checks = measured_products(state.letters, setting)
        strings, signs = pauli_bits.products(state.letters, state.signs, checks)
        # The last row solves the checks, and the others solve them with every sign made a plus.
        solutions = pauli_bits.null_space(np.c_[strings != pauli_bits.IDLE, signs])[:, :-1]
        picks = generator.integers(0, 2, (shots, len(solutions))).astype(np.float32)
        picks[:, -1] = 1
        bits = (picks @ solutions.astype(np.float32) % 2).astype(np.uint8)
        is_noise = generator.random(shots) >= visibility
        bits[is_noise] = generator.integers(0, 2, (is_noise.sum(), qubits))
        outcomes.append(bits * (setting != pauli_bits.IDLE))
    number = np.repeat(np.arange(len(letters)), shots)
    bases, counts = (PAULI_BASES,) * qubits, np.ones(len(number), np.int64)
    return Shots(bases, letters, None, number, np.vstack(outcomes), counts, LETTERS).merged()


def _are_pauli(settings: ChosenSettings) -> bool:
    """Whether every setting is a Pauli string."""
    return all(label in LETTERS for labels in settings.labels for label in labels)


def pauli_letters_of(settings: ChosenSettings) -> Array:
    """The place in XYZI of the letter for each [setting, qubit]. Any other basis is refused."""
    if not _are_pauli(settings):
        raise OptionError("Stabilizers are measured in Pauli settings; give strings such as 'XZX'")
    return np.array([[*map(LETTERS.index, labels)] for labels in settings.labels], np.uint8)


def misread(shots: Shots, generator: Generator) -> Shots:
    """Flip each bit of these shots with the chance that their confusion matrices give."""
    assert shots.readout is not None
    setting, outcomes, counts = shots.setting, shots.outcomes, shots.counts
    for qubit, confusion in enumerate(shots.readout):
        bits, is_measured = outcomes[:, qubit], shots.sizes[setting, qubit] > 1
        wrong = generator.binomial(counts, confusion[1 - bits, bits] * is_measured)
        stays, flips = counts > wrong, wrong > 0
        flipped = outcomes[flips]
        flipped[:, qubit] ^= 1
        setting, outcomes = np.r_[setting[stays], setting[flips]], np.r_[outcomes[stays], flipped]
        counts = np.r_[(counts - wrong)[stays], wrong[flips]]
    return replace(shots, setting=setting, outcomes=outcomes, counts=counts).merged(is_noted=False)
