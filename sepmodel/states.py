"""Well-known families of states, local filters, white noise and seeded random states."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.inputs.foreign import check_shape
from sepmodel.inputs.parties import DimsLike, two_dims
from sepmodel.inputs.state import State, StateLike
from sepmodel.linalg.hermitian import Array, Dims, dagger, trace
from sepmodel.support.options import number_between, positive_number, whole_number

Seed = int | np.random.Generator


def isotropic(d: int, fidelity: float) -> State:
    """The state with overlap λ with a maximally entangled one. Entangled for λ > 1/d."""
    d, weight = _local_dimension(d), number_between("λ", fidelity, 0, 1)
    entangled = _maximally_entangled(d)
    return _exact(weight * entangled + (1 - weight) * (np.eye(d * d) - entangled) / (d * d - 1), d)


def werner(d: int, symmetric_weight: float) -> State:
    """The state with weight λ on the symmetric subspace. Entangled for λ < 1/2."""
    d, weight = _local_dimension(d), number_between("λ", symmetric_weight, 0, 1)
    eye = np.eye(d * d)
    swap = eye.reshape(d, d, -1).swapaxes(0, 1).reshape(eye.shape)
    symmetric, antisymmetric = (eye + swap) / (d * (d + 1)), (eye - swap) / (d * (d - 1))
    return _exact(weight * symmetric + (1 - weight) * antisymmetric, d)


def qutrit(alpha: float) -> State:
    """The Horodeckis' two-qutrit family: NPT for α < 1, PPT but entangled for 1 ≤ α < 2."""
    alpha = number_between("α", alpha, 0, 2.5)
    cycle = np.roll(np.eye(3), 1, axis=1) / 3
    populations = (alpha * cycle + (5 - alpha) * cycle.T).ravel()
    return _exact((2 * _maximally_entangled(3) + np.diag(populations)) / 7, 3)


def horodecki_3x3(y: float) -> State:
    """P. Horodecki's 3×3 family: always PPT, and entangled for 0 < y < 1."""
    y = number_between("y", y, 0, 1)
    matrix = y * np.eye(9)
    matrix[np.ix_([0, 4, 8], [0, 4, 8])] = y
    matrix[np.ix_([6, 8], [6, 8])] = _horodecki_corner(y)
    return _exact(matrix / (8 * y + 1), 3)


def horodecki_2x4(x: float) -> State:
    """P. Horodecki's 2×4 family: always PPT, and entangled for 0 < x < 1."""
    x = number_between("x", x, 0, 1)
    matrix = x * (np.eye(8) + np.eye(8, k=5) + np.eye(8, k=-5))
    matrix[np.ix_([4, 7], [4, 7])] = _horodecki_corner(x)
    return _exact(matrix / (7 * x + 1), 2)


def tiles() -> State:
    """The PPT entangled state orthogonal to the five product vectors of the Tiles basis."""
    on_a = np.array([[1, 0, 0], [1, -1, 0], [0, 0, 1], [0, 1, -1], [1, 1, 1]])
    on_b = np.array([[1, -1, 0], [0, 0, 1], [0, 1, -1], [1, 0, 0], [1, 1, 1]])
    vectors = (on_a[:, :, None] * on_b[:, None]).reshape(5, 9)
    return _exact((np.eye(9) - vectors.T / (vectors**2).sum(axis=1) @ vectors) / 4, 3)


def local_filter(state: StateLike, gamma: float, dims: DimsLike = None) -> State:
    """Apply D_γ = diag(1, γ, …, γ) to party b. It keeps entanglement, but makes it hard to see."""
    state, gamma = State(state, dims), positive_number("γ", gamma)
    d_a, d_b = state.dims
    diagonal = np.tile(np.r_[1, np.full(d_b - 1, gamma)], d_a) / max(1, gamma)
    filtered = diagonal[:, None] * state.bipartite * diagonal
    return _derived(state, filtered, trace(filtered), 1.0)


def white_noise(state: StateLike, visibility: float, dims: DimsLike = None) -> State:
    """The mixture v·ρ + (1 − v)·I/D, for the visibility v."""
    state, visibility = State(state, dims), number_between("visibility", visibility, 0, 1)
    order = len(state.matrix)
    mixture = visibility * state.bipartite + (1 - visibility) * np.eye(order) / order
    return _derived(state, mixture, 1.0, visibility)


def random_state(
    dims: Dims, rank: int | None = None, *, seed: Seed = 0, real: bool = False
) -> State:
    """G G† for a Gaussian G with ``rank`` columns: at full rank, the Hilbert–Schmidt measure."""
    d_a, d_b = _random_dims(dims)
    columns = d_a * d_b if rank is None else whole_number("rank", rank)
    if columns > d_a * d_b:
        raise OptionError(f"rank must be at most {d_a * d_b} for these dims, not {rank}")
    return _mixture(_gaussian(_generator(seed), (d_a * d_b, columns), real), d_a)


def random_separable(
    dims: Dims, terms: int | None = None, *, seed: Seed = 0, real: bool = False
) -> State:
    """A mixture of random pure product states, by default 2·d_a·d_b of them."""
    d_a, d_b = _random_dims(dims)
    count = 2 * d_a * d_b if terms is None else whole_number("terms", terms)
    generator = _generator(seed)
    on_a, on_b = (_gaussian(generator, (d, count), real) for d in (d_a, d_b))
    return _mixture((on_a[:, None] * on_b).reshape(-1, count), d_a)


class Family(NamedTuple):
    build: Callable[[float], State]
    parameter: str
    default: float
    span: tuple[float, float]


FAMILIES = {
    "isotropic": Family(lambda weight: isotropic(3, weight), "λ", 0.5, (0, 1)),
    "werner": Family(lambda weight: werner(3, weight), "λ", 0.25, (0, 1)),
    "qutrit": Family(qutrit, "α", 1.5, (0, 2.5)),
    "horodecki_3x3": Family(horodecki_3x3, "y", 0.5, (0, 1)),
    "horodecki_2x4": Family(horodecki_2x4, "x", 0.5, (0, 1)),
    "tiles": Family(lambda visibility: white_noise(tiles(), visibility), "visibility", 1, (0, 1)),
}
"""The one-parameter families that ``--example`` and sweeps know by name."""


def family(name: str) -> Family:
    if name not in FAMILIES:
        raise OptionError(f"there is no example {name!r}; choose from {', '.join(FAMILIES)}")
    return FAMILIES[name]


def _exact(matrix: Array, d_a: int) -> State:
    return State(matrix, (d_a, len(matrix) // d_a), uncertainty=0)


def _derived(origin: State, bipartite: Array, total: float, error_gain: float) -> State:
    """A state with the parties of ``origin``, and with its uncertainty carried along."""
    matrix = origin.in_given_order(bipartite / total)
    uncertainty = origin.uncertainty * error_gain / total
    return State(matrix, origin.subsystems, cut=origin.cut, uncertainty=uncertainty)


def _mixture(columns: Array, d_a: int) -> State:
    matrix = columns @ dagger(columns)
    return _exact(matrix / trace(matrix), d_a)


def _local_dimension(d: int) -> int:
    d = whole_number("d", d, least=2)
    check_shape((d * d,))
    return d


def _random_dims(dims: Dims) -> Dims:
    d_a, d_b = two_dims(dims)
    check_shape((d_a * d_b,))
    return d_a, d_b


def _generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_number("seed", seed, least=0))


def _gaussian(generator: np.random.Generator, shape: tuple[int, int], real: bool) -> Array:
    entries = generator.standard_normal(shape)
    return entries if real else entries + 1j * generator.standard_normal(shape)


def _maximally_entangled(d: int) -> Array:
    return np.outer(np.eye(d), np.eye(d)) / d


def _horodecki_corner(t: float) -> Array:
    coherence = (1 - t * t) ** 0.5
    return np.array([[1 + t, coherence], [coherence, 1 + t]]) / 2
