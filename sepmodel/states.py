"""Well-known families of states, local filters, white noise and seeded random states."""

import math
import re
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.inputs.convert import MAX_ORDER, check_shape
from sepmodel.inputs.parties import DimsLike, Parties, dimensions, subsystems_of
from sepmodel.inputs.stabilizers import edge_set
from sepmodel.inputs.state import State, StateLike
from sepmodel.linalg.hermitian import Array, dagger, trace
from sepmodel.support.options import number_between, positive_number, whole_number

Seed = int | np.random.Generator


def isotropic(d: int, fidelity: float) -> State:
    """The isotropic state: a maximally entangled one under white noise. Entangled for λ > 1/d.

    Args:
        d: The dimension of each of the two parties.
        fidelity: λ, its overlap with Σ|ii⟩/√d.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> round(sm.measure(sm.states.isotropic(2, 0.9), "negativity").lower, 6)
        0.4
    """
    d, weight = _local_dimension(d), number_between("λ", fidelity, 0, 1)
    entangled = _maximally_entangled(d)
    return _exact(weight * entangled + (1 - weight) * (np.eye(d * d) - entangled) / (d * d - 1), d)


def werner(d: int, symmetric_weight: float) -> State:
    """The Werner state, which every U ⊗ U fixes. Entangled for λ < 1/2.

    Args:
        d: The dimension of each of the two parties.
        symmetric_weight: λ, its weight on the symmetric subspace.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.detect(sm.states.werner(3, 0.6)).verdict)
        separable
    """
    d, weight = _local_dimension(d), number_between("λ", symmetric_weight, 0, 1)
    eye = np.eye(d * d)
    swap = eye.reshape(d, d, -1).swapaxes(0, 1).reshape(eye.shape)
    symmetric, antisymmetric = (eye + swap) / (d * (d + 1)), (eye - swap) / (d * (d - 1))
    return _exact(weight * symmetric + (1 - weight) * antisymmetric, d)


def qutrit(alpha: float) -> State:
    """The Horodeckis' two-qutrit family: NPT for α < 1, PPT but entangled for 1 ≤ α < 2.

    It is separable for 2 ≤ α ≤ 3. Swapping the parties turns α into 5 − α.

    Args:
        alpha: α, from 0 to 5.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.qutrit(1.5)).is_ppt
        True
    """
    alpha = number_between("α", alpha, 0, 5)
    cycle = np.roll(np.eye(3), 1, axis=1) / 3
    populations = (alpha * cycle + (5 - alpha) * cycle.T).ravel()
    return _exact((2 * _maximally_entangled(3) + np.diag(populations)) / 7, 3)


def horodecki_3x3(y: float) -> State:
    """P. Horodecki's 3×3 family: always PPT, and entangled for 0 < y < 1.

    Args:
        y: From 0 to 1.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.detect(sm.states.horodecki_3x3(0.5)).verdict)
        entangled
    """
    y = number_between("y", y, 0, 1)
    matrix = y * np.eye(9)
    matrix[np.ix_([0, 4, 8], [0, 4, 8])] = y
    matrix[np.ix_([6, 8], [6, 8])] = _horodecki_corner(y)
    return _exact(matrix / (8 * y + 1), 3)


def horodecki_2x4(x: float) -> State:
    """P. Horodecki's 2×4 family: always PPT, and entangled for 0 < x < 1.

    Args:
        x: From 0 to 1.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.states.horodecki_2x4(0.5).dims
        (2, 4)
    """
    x = number_between("x", x, 0, 1)
    matrix = x * (np.eye(8) + np.eye(8, k=5) + np.eye(8, k=-5))
    matrix[np.ix_([4, 7], [4, 7])] = _horodecki_corner(x)
    return _exact(matrix / (7 * x + 1), 2)


def tiles() -> State:
    """The PPT entangled state orthogonal to the five product vectors of the Tiles basis.

    Returns:
        A ``State``.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> int(np.linalg.matrix_rank(sm.states.tiles().matrix))
        4
    """
    on_a = np.array([[1, 0, 0], [1, -1, 0], [0, 0, 1], [0, 1, -1], [1, 1, 1]])
    on_b = np.array([[1, -1, 0], [0, 0, 1], [0, 1, -1], [1, 0, 0], [1, 1, 1]])
    vectors = (on_a[:, :, None] * on_b[:, None]).reshape(5, 9)
    return _exact((np.eye(9) - vectors.T / (vectors**2).sum(axis=1) @ vectors) / 4, 3)


def ghz(n: int = 3, d: int = 2) -> State:
    """The GHZ state |0…0⟩ + |1…1⟩ + ….

    Args:
        n, d: The number of parties, and the dimension of each.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.states.ghz(4, 3).dims
        (3, 3, 3, 3)
    """
    dims = _equal_parties(n, d)
    ket = np.zeros(math.prod(dims))
    ket[:: (len(ket) - 1) // (d - 1)] = 1
    return _mixture(ket[:, None], dims)


def w(n: int = 3) -> State:
    """The W state: one excitation, shared equally by n qubits.

    Args:
        n: At least 2.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> round(sm.measure(sm.states.w(4), "concurrence", keep=(0, 1)).lower, 6)
        0.5
    """
    return dicke(n, 1)


def dicke(n: int, k: int) -> State:
    """The Dicke state: the equal superposition of all strings of n bits with k ones.

    Args:
        n, k: The number of qubits, and of excitations.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> int(np.count_nonzero(sm.states.dicke(4, 2).matrix.diagonal()))
        6
    """
    bits = _bit_strings(n)
    if whole_number("k", k, least=0) > n:
        raise OptionError(f"k must be at most the number of qubits, {n}, not {k}")
    return _mixture(1.0 * (bits.sum(axis=0) == k)[:, None], (2,) * n)


def graph(edges: Iterable[tuple[int, int]], n: int | None = None) -> State:
    """The graph state: |+…+⟩ after a controlled Z along each edge.

    Args:
        edges: Pairs of qubits, counted from 0.
        n: The number of qubits. By default the last is the last that is named.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.depth(sm.states.graph([(0, 1), (2, 3)])).upper
        2
    """
    pairs = edge_set(edges)
    needed = 1 + max(map(max, pairs), default=1)
    bits = _bit_strings(needed if n is None else whole_number("n", n, least=needed))
    flips = sum((bits[i] * bits[j] for i, j in pairs), np.zeros(bits.shape[1]))
    return _mixture(((-1.0) ** flips)[:, None], (2,) * len(bits))


def cluster(n: int = 4) -> State:
    """The graph state of a line of qubits.

    Args:
        n: Their number.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.depth(sm.states.cluster(4)).lower
        4
    """
    return graph([(i - 1, i) for i in range(1, len(_equal_parties(n, 2)))])


def shifts() -> State:
    """Three qubits orthogonal to the Shifts basis: separable across each cut, yet not fully.

    Returns:
        A ``State``.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.shifts()).headline
        'not fully separable'
    """
    zero, one, plus, minus = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
    basis = [(zero, one, plus), (one, plus, zero), (plus, zero, one), (minus, minus, minus)]
    vectors = np.array([reduce(np.kron, factors) for factors in basis])
    matrix = (np.eye(8) - vectors.T / (vectors**2).sum(axis=1) @ vectors) / 4
    return State(matrix, (2, 2, 2), uncertainty=0)


def smolin() -> State:
    """Two copies of an unknown Bell pair: separable across two against two, NPT across one.

    Returns:
        A ``State``.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.detect(sm.states.smolin(), cut=(0, 1)).verdict)
        separable
    """
    bell = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1, -1, 0]]).T
    return _mixture(_products([bell, bell]), (2, 2, 2, 2))


def local_filter(state: StateLike, gamma: float, dims: DimsLike = None) -> State:
    """Apply D_γ = diag(1, γ, …, γ) to the last party. It keeps entanglement, but hides it.

    Args:
        state, dims: As for ``State``.
        gamma: γ, above 0.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.detect(sm.states.local_filter(sm.states.qutrit(1.9), 0.3)).verdict)
        entangled
    """
    state, gamma = State(state, dims), positive_number("γ", gamma)
    on_last = np.r_[1, np.full(state.dims[-1] - 1, gamma)]
    diagonal = np.tile(on_last, math.prod(state.dims[:-1])) / max(1, gamma)
    filtered = diagonal[:, None] * state.grouped * diagonal
    return _derived(state, filtered, trace(filtered), 1.0)


def white_noise(state: StateLike, visibility: float, dims: DimsLike = None) -> State:
    """Mix in white noise: v·ρ + (1 − v)·I/D.

    Args:
        state, dims: As for ``State``.
        visibility: v, from 0 to 1.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.white_noise(sm.states.ghz(3), 0.15)).headline
        'fully separable'
    """
    state, visibility = State(state, dims), number_between("visibility", visibility, 0, 1)
    order = len(state.matrix)
    mixture = visibility * state.grouped + (1 - visibility) * np.eye(order) / order
    return _derived(state, mixture, 1.0, visibility)


def random_state(
    dims: Iterable[int], rank: int | None = None, *, seed: Seed = 0, real: bool = False
) -> State:
    """Draw GG† for a Gaussian G. At full rank that is the Hilbert–Schmidt measure.

    Args:
        dims: The dimension of each party.
        rank: The columns of G. By default it is full.
        seed: A number, or a NumPy generator.
        real: Draw real entries.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> int(np.linalg.matrix_rank(sm.states.random_state((2, 3), rank=2).matrix))
        2
    """
    sizes, order = _random_dims(dims)
    columns = order if rank is None else whole_number("rank", rank)
    if columns > order:
        raise OptionError(f"rank must be at most {order} for these dims, not {rank}")
    return _mixture(_gaussian(_generator(seed), (order, columns), real), sizes)


def random_separable(
    dims: Iterable[int], terms: int | None = None, *, seed: Seed = 0, real: bool = False
) -> State:
    """Draw a mixture of pure product states.

    Args:
        dims: The dimension of each party.
        terms: By default twice as many as the matrix has rows.
        seed: A number, or a NumPy generator.
        real: Draw real entries.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.detect(sm.states.random_separable((3, 3))).verdict)
        separable
    """
    sizes, order = _random_dims(dims)
    count = 2 * order if terms is None else whole_number("terms", terms)
    generator = _generator(seed)
    return _mixture(_products([_gaussian(generator, (d, count), real) for d in sizes]), sizes)


def random_biseparable(
    dims: Iterable[int], terms: int | None = None, *, seed: Seed = 0, real: bool = False
) -> State:
    """Draw a mixture of pure states, each a product across a random cut of its own.

    Args:
        dims: The dimension of each party.
        terms: By default twice as many as the matrix has rows.
        seed: A number, or a NumPy generator.
        real: Draw real entries.

    Returns:
        A ``State``.

    Raises:
        SepmodelError: If an argument is out of range, or the order is above 4096.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.random_biseparable((2, 2, 2)), against="biseparable").headline
        'biseparable'
    """
    sizes, order = _random_dims(dims)
    count = 2 * order if terms is None else whole_number("terms", terms)
    generator, parties, kets = _generator(seed), Parties.of(order, sizes), []
    for bits in generator.integers(1, 2 ** (len(sizes) - 1), count):
        halves = parties.across([i for i in range(len(sizes)) if bits >> i & 1])
        ket = _products([_gaussian(generator, (d, 1), real) for d in halves.dims])
        axes = halves.groups[0] + halves.groups[1]
        kets.append(ket.reshape([sizes[i] for i in axes]).transpose(np.argsort(axes)).ravel())
    return _mixture(np.array(kets).T, sizes)


class Family(NamedTuple):
    """A family of states with one parameter.

    Attributes:
        build: From the parameter to a ``State``.
        parameter, meaning: Its symbol, and what it is.
        default, span: The value that ``--example`` takes, and the range that a sweep does.

    Example:
        >>> import sepmodel as sm
        >>> sm.states.FAMILIES["werner"].span
        (0, 1)
    """

    build: Callable[[float], State]
    parameter: str
    default: float
    span: tuple[float, float]
    meaning: str = ""


def _in_white_noise(make: Callable[[], State]) -> Family:
    """The family v·ρ + (1 − v)·I/D of the state ρ that ``make`` gives, by its visibility v."""
    meaning = "the weight v of the state in v·ρ + (1 − v)·I/D"
    return Family(lambda v: white_noise(make(), v), "visibility", 1, (0, 1), meaning)


def _isotropic_family(d: int) -> Family:
    meaning = "the overlap with a maximally entangled state"
    return Family(partial(isotropic, d), "λ", 0.5, (0, 1), meaning)


def _werner_family(d: int) -> Family:
    meaning = "the weight on the symmetric subspace"
    return Family(partial(werner, d), "λ", 0.25, (0, 1), meaning)


_HORODECKI = "P. Horodecki's parameter: separable at 0 and 1, PPT but entangled in between"

FAMILIES = {
    "isotropic": _isotropic_family(3),
    "werner": _werner_family(3),
    "qutrit": Family(
        qutrit, "α", 1.5, (0, 2.5),
        "the weight α/7 on |01⟩, |12⟩, |20⟩, against (5 − α)/7 on their mirror images",
    ),
    "horodecki_3x3": Family(horodecki_3x3, "y", 0.5, (0, 1), _HORODECKI),
    "horodecki_2x4": Family(horodecki_2x4, "x", 0.5, (0, 1), _HORODECKI),
    "tiles": _in_white_noise(tiles),
    "ghz": _in_white_noise(ghz),
    "w": _in_white_noise(w),
    "dicke": _in_white_noise(lambda: dicke(4, 2)),
    "cluster": _in_white_noise(cluster),
    "shifts": _in_white_noise(shifts),
    "smolin": _in_white_noise(smolin),
}  # fmt: skip
"""The one-parameter families that ``--example`` and sweeps know by name."""

_SIZED: dict[str, Callable[..., State]] = {
    r"ghz(\d{1,4})(?:x(\d{1,4}))?": ghz,
    r"w(\d{1,4})": w,
    r"dicke(\d{1,4})_(\d{1,4})": dicke,
    r"cluster(\d{1,4})": cluster,
    r"ring(\d{1,4})": lambda n: graph(
        [(i, (i + 1) % n) for i in range(whole_number("n", n, least=3))]
    ),
}
_OF_DIMENSION = {r"isotropic(\d{1,4})": _isotropic_family, r"werner(\d{1,4})": _werner_family}


def family(name: str) -> Family:
    """Look up a family by the name that ``--example`` and ``sweep`` use.

    Args:
        name: One of ``FAMILIES``, or one with a size: werner2, ghz5, ghz3x3, w4, dicke6_3, ring5.

    Returns:
        A ``Family``.

    Raises:
        OptionError: If there is none.

    Example:
        >>> import sepmodel as sm
        >>> sm.states.family("ghz5").build(0.3).dims
        (2, 2, 2, 2, 2)
    """
    if name in FAMILIES:
        return FAMILIES[name]
    for pattern, of_dimension in _OF_DIMENSION.items():
        if match := re.fullmatch(pattern, str(name)):
            return of_dimension(_local_dimension(int(match[1])))
    for pattern, make in _SIZED.items():
        if match := re.fullmatch(pattern, str(name)):
            state = make(*map(int, filter(None, match.groups())))
            return _in_white_noise(partial(State, state))
    raise OptionError(
        f"there is no example {name!r}; choose from {', '.join(FAMILIES)}, "
        "or give a size, as in isotropic4, werner2, ghz5, ghz3x3, w4, dicke6_3, cluster5 and ring5"
    )


def is_family(name: str) -> bool:
    """Say whether a name has the form that ``family`` takes.

    Args:
        name: Such as ``"w4"``.

    Returns:
        True or False.

    Example:
        >>> import sepmodel as sm
        >>> sm.states.is_family("w4"), sm.states.is_family("rho.csv")
        (True, False)
    """
    return name in FAMILIES or any(
        re.fullmatch(pattern, name) for pattern in (*_SIZED, *_OF_DIMENSION)
    )


def _exact(matrix: Array, d_a: int) -> State:
    """Make a state without uncertainty on two parties, of which the first has dimension ``d_a``."""
    return State(matrix, (d_a, len(matrix) // d_a), uncertainty=0)


def _derived(origin: State, grouped: Array, total: float, error_gain: float) -> State:
    """The state ``grouped`` / ``total``, with the parties of ``origin``.

    Its uncertainty is that of ``origin``, times ``error_gain`` / ``total``.
    """
    matrix = origin.in_given_order(grouped / total)
    return origin.with_matrix(matrix, origin.uncertainty * error_gain / total)


def _mixture(columns: Array, dims: tuple[int, ...]) -> State:
    """The state CC† / Tr(CC†), which mixes the columns of C as kets. It has no uncertainty."""
    matrix = columns @ dagger(columns)
    return State(matrix / trace(matrix), dims, uncertainty=0)


def _products(factors: list[Array]) -> Array:
    """The matrix whose column j is the Kronecker product of column j of each factor."""
    return reduce(lambda a, b: (a[:, None] * b).reshape(-1, b.shape[1]), factors)


def _local_dimension(d: int) -> int:
    """Return d, after checking that two parties of this dimension are within the limits."""
    return _equal_parties(2, d)[0]


def _equal_parties(n: int, d: int) -> tuple[int, ...]:
    """The dims of n parties of dimension d, after checking both and the order dⁿ."""
    n, d = whole_number("n", n, least=2), whole_number("d", d, least=2)
    if n >= MAX_ORDER.bit_length():
        raise OptionError(f"{n} parties are above the limit of {MAX_ORDER:,} rows; take fewer")
    check_shape((d**n,))
    return (d,) * n


def _bit_strings(n: int) -> Array:
    """The bits of all basis states of n qubits: row i holds qubit i of each state."""
    bits: Array = np.indices(_equal_parties(n, 2)).reshape(n, -1)
    return bits


def _random_dims(dims: Iterable[int]) -> tuple[tuple[int, ...], int]:
    """Check the dims that are given for a random state, and return them and their product."""
    sizes = dimensions(dims)
    order = math.prod(sizes)
    check_shape((order,))
    return subsystems_of(order, sizes), order


def _generator(seed: Seed) -> np.random.Generator:
    """The NumPy generator that is given, or a new one from a whole number as its seed."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(whole_number("seed", seed, least=0))


def _gaussian(generator: np.random.Generator, shape: tuple[int, int], real: bool) -> Array:
    """Draw an array whose real parts, and unless ``real`` imaginary parts, are standard normal."""
    entries = generator.standard_normal(shape)
    return entries if real else entries + 1j * generator.standard_normal(shape)


def _maximally_entangled(d: int) -> Array:
    """The density matrix of Σ|ii⟩/√d on two parties of dimension d."""
    return np.outer(np.eye(d), np.eye(d)) / d


def _horodecki_corner(t: float) -> Array:
    """The 2×2 block ½·[[1 + t, √(1 − t²)], [√(1 − t²), 1 + t]] of both Horodecki families."""
    coherence = (1 - t * t) ** 0.5
    corner: Array = np.array([[1 + t, coherence], [coherence, 1 + t]]) / 2
    return corner
