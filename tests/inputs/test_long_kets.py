"""A few subsystems out of a ket whose own matrix is never formed."""

import numpy as np
import pytest

import sepmodel as sm


def random_ket(length, seed=0):
    ket = np.random.default_rng(seed).standard_normal(2 * length).view(complex)
    return ket / np.linalg.norm(ket)


@pytest.mark.parametrize("keep", [(0, 1), (3, 1), (0, 2, 3)])
def test_it_gives_what_the_matrix_gives(keep):
    dims, ket = (2, 3, 4, 2), random_ket(48)
    direct, whole = (sm.State(own, dims, keep=keep) for own in (ket, np.outer(ket, ket.conj())))
    assert np.allclose(direct.matrix, whole.matrix, atol=1e-15)
    assert (direct.dims, direct.labels) == (whole.dims, whole.labels)


def test_twenty_qubits_from_memory_and_from_a_file():
    """Of a W state of n qubits, two have the concurrence 2/n."""
    ket = np.zeros(2**20)
    ket[2 ** np.arange(20)] = 1
    np.save("w.npy", ket)
    for source in (ket, "w.npy"):
        result = sm.measure(source, "concurrence", (2,) * 20, keep=(4, 17))
        assert result.lower == pytest.approx(0.1)
        assert sm.verify(result.certificate).cut == "4|17"


@pytest.mark.parametrize("spoil", [lambda ket: ket.round(6), lambda ket: ket.astype(np.complex64)])
def test_the_rounding_of_a_long_ket_is_covered(spoil):
    ket, options = random_ket(2**16), {"dims": (2,) * 16, "keep": (0, 5, 9)}
    exact, rounded = sm.State(ket, **options), sm.State(spoil(ket), **options)
    assert exact.uncertainty == 0
    assert np.linalg.norm(rounded.matrix - exact.matrix) < rounded.uncertainty < 1e-3


def test_a_stated_uncertainty_is_that_of_the_whole_state():
    state = sm.State(random_ket(64), (2,) * 6, keep=(0, 1), uncertainty=1e-3)
    assert state.uncertainty == pytest.approx(4e-3)


@pytest.mark.parametrize(
    ("length", "options", "cause"),
    [
        (2**13, {"dims": (2,) * 13}, "choose fewer subsystems with keep"),
        (2**14, {"dims": (2,) * 14, "keep": range(13)}, "choose fewer subsystems with keep"),
        (2**14, {"keep": (0, 1)}, "give dims"),
        (2**25, {"dims": (2,) * 25, "keep": (0, 1)}, "above the limit of 16,777,216"),
    ],
)
def test_refusals(length, options, cause):
    with pytest.raises(sm.StateError, match=cause):
        sm.State(np.broadcast_to(1.0, length), **options)
