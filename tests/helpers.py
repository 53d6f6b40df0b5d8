"""Reference values and independent checks that several test files use."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import sepmodel as sm

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
INPUTS = DATA / "inputs"
SHARED_STATES = ROOT.parent / "shared" / "states"
SHARED_SPINS = ROOT.parent / "shared" / "spins"
SHARED_COUNTS = ROOT.parent / "shared" / "counts"
HIERARCHIES = [sm.EXT, sm.PST, sm.DPS]

REFERENCE_ERROR = 5e-8
"""The values in optima.csv are those on which two independent solvers agree to this."""

needs_shared_states = pytest.mark.skipif(
    not SHARED_STATES.is_dir(), reason="other people's states are not part of the project"
)
real_and_complex = pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])


class Reference(NamedTuple):
    name: str
    state: sm.State
    cone: sm.Cone
    mu: float

    def __str__(self):
        return f"{self.name}-{self.cone}"


def _reference(row):
    if row["state"] == "tiles":
        state = sm.states.tiles()
    elif row["state"] == "qutrit_1.9_filtered":
        state = sm.states.local_filter(sm.states.qutrit(1.9), float(row["parameter"]))
    else:
        state = getattr(sm.states, row["state"])(float(row["parameter"]))
    cone = getattr(sm, row["hierarchy"])(int(row["level"]))
    return Reference(row["state"] + row["parameter"], state, cone, float(row["mu"]))


REFERENCES = [_reference(row) for row in csv.DictReader((DATA / "optima.csv").read_text().split())]


def references(*names):
    by_name = {str(row): row for row in REFERENCES}
    return [by_name[name] for name in names]


def table(name):
    return list(csv.DictReader((DATA / name).read_text().splitlines()))


def isotropic_measure(name, d, fidelity):
    rest = 1 - fidelity
    return {
        "generalized_robustness": d * fidelity - 1,
        "trace_distance": fidelity - 1 / d,
        "geometric": 1 - (fidelity**0.5 + (rest * (d - 1)) ** 0.5) ** 2 / d,
        "relative_entropy": np.log2(d * fidelity**fidelity * (rest / (d - 1)) ** rest),
    }[name]


def random_hermitian(order, seed=0, real=False):
    parts = np.random.default_rng(seed).standard_normal((2, order, order))
    matrix = parts[0] if real else parts[0] + 1j * parts[1]
    return (matrix + matrix.conj().T) / (2 * order**0.5)


def assert_brackets(result, value, width, error=1e-12):
    """For the set itself, with both ends proved."""
    assert result.lower - error <= value <= result.upper + error
    assert result.upper - result.lower <= width
    checked = sm.verify(result.certificate)
    assert checked, checked
    assert checked.upper == result.upper
    assert checked.lower == result.lower or result.lower == 0


def isotropic_optimum(d, fidelity, cone):
    threshold = (cone.level + d - 1) / (cone.level * d) if isinstance(cone, sm.EXT) else 1 / d
    return (fidelity - threshold) / (d * d * threshold - 1)


def werner_optimum(d, weight, cone):
    k = cone.level
    if isinstance(cone, sm.EXT):
        return (k * (1 - 2 * weight) - 1) / (d * (k + d))
    return (1 - 2 * weight) / d


def assert_solved(result, mu, accuracy, error=REFERENCE_ERROR):
    assert result.lower - error <= mu <= result.upper + error
    assert abs(result.lower - mu) <= accuracy
    assert abs(result.upper - mu) <= accuracy


def optimum(state, cone, **options):
    result = sm.Problem(state, cone).solve("ipm", tol=1e-8, **options)
    assert result.status == "optimal"
    return result.lower


def within_iterations(most, ask, *data, **options):
    """The result so far, at the same point of the search on every machine."""

    def stop(progress):
        if progress.iteration >= most:
            raise KeyboardInterrupt

    try:
        return ask(*data, **{"memory_limit": "100MB"} | options, time_limit=None, callback=stop)
    except sm.Interrupted as stopped:
        return stopped.result


def partial_transpose(matrix, dims):
    return np.asarray(matrix).reshape(*dims, *dims).swapaxes(1, 3).reshape(np.shape(matrix))


def least_on_products(witness, dims, starts=30):
    """By alternating minimisation, which shares nothing with the hierarchies."""
    tensor, generator = witness.reshape(*dims, *dims), np.random.default_rng(0)
    b = generator.standard_normal((starts, 2 * dims[1])).view(complex)
    for _ in range(60):
        a = np.linalg.eigh(np.einsum("sj,ijkl,sl->sik", b.conj(), tensor, b))[1][..., 0]
        values, vectors = np.linalg.eigh(np.einsum("si,ijkl,sk->sjl", a.conj(), tensor, a))
        b = vectors[..., 0]
    return values[:, 0].min()


def assert_entangled(result):
    witness = result.witness
    assert result.verdict == "entangled"
    assert np.trace(witness) == pytest.approx(1, abs=1e-12)
    assert np.trace(witness @ result.state.matrix) == pytest.approx(-result.lower, abs=1e-12)
    assert result.lower > 0
    assert least_on_products(witness, result.dims) >= -1e-14
    assert sm.verify(result.certificate).verdict == "entangled"


def assert_separable(result, tol=1e-7):
    assert result.verdict == "separable"
    assert result.witness is None
    assert result.lower <= result.upper <= tol
    assert sm.verify(result.certificate).verdict == "separable"
