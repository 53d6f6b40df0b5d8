"""The proofs that a certificate can hold, as plain arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from sepmodel.linalg.hermitian import Array, dagger, with_noise
from sepmodel.linalg.spins import entry_orbits, orbit_means
from sepmodel.linalg.tensor import (
    Dims,
    Groups,
    conjugated,
    group_indices,
    rowwise_kron,
    singletons,
    ungrouped,
)

LOOSEST_TOL = 1e-3
"""No state is called separable if that takes more white noise than this."""
NEVER = 1e300
"""The lower bound on an amount of noise which says that no amount is enough."""
NOISE_SLACK = 1e-10
"""White noise that a bound on the user's own noise may use, as its mixture may be singular."""
PADDING = 1e-12
"""White noise that keeps the logarithm of a mixture finite."""
STAKES = (1.0, 0.7, 0.45, 0.25)
"""The shares of the capital at which a bet for a p-value is placed. Their winnings are averaged."""


@dataclass(frozen=True, eq=False)
class Squares:
    """A stack of blocks of a sum of squares. Each block is ‖B†v‖², for its ``factor`` B and

        v[i] = Π √m(p) conj(β)^p · √m(q) β^q,   p = conjugated[i],  q = plain[i].

    The product runs over the groups, each with its vector β and its stretch of the exponents. The
    first axis of each array runs over the blocks, and m is the multinomial coefficient.
    """

    conjugated: Array
    plain: Array
    factor: Array


@dataclass(frozen=True, eq=False)
class SumOfSquares:
    """A proof that the core V is nonnegative on the products over ``groups``.

    For the ``levels`` k, ⟨β|V|β⟩·Π‖β_g‖^(2k_g − 2) less the ``squares`` is a positive form in the
    monomials of β. That form is not stored, but worked out by the check.
    """

    groups: Groups
    levels: tuple[int, ...]
    squares: tuple[Squares, ...]


@dataclass(frozen=True, eq=False)
class Realignment:
    """A proof that the core V is nonnegative on the products over two ``groups``.

    The realigned matrix of ``ceiling``·I − V has no singular value above ``ceiling``.
    """

    groups: Groups
    ceiling: float


@dataclass(frozen=True, eq=False)
class Overlap:
    """A proof for a core α·I − ψψ†: no pure state of the set has an overlap |⟨ψ|β⟩|² above α."""

    ket: Array


@dataclass(frozen=True, eq=False)
class ReductionMaps:
    """A proof that the core V is nonnegative on vectors of the Schmidt rank s.

    V ⪰ (s·Tr_b Y ⊗ I − Y) + (s·I ⊗ Tr_a Z − Z), for Y = BB† from ``factor_a`` and Z likewise. Both
    terms are nonnegative on such vectors (Terhal and Horodecki, 2000).
    """

    factor_a: Array
    factor_b: Array


@dataclass(frozen=True, eq=False)
class SpinBlocks:
    """A proof by blocks of total spin, for a core that all permutations of the qubits fix.

    For the ``squares``, each of the ``groups`` is one party, made of one copy of each of its spins.
    """

    groups: Groups
    squares: SumOfSquares

    def qubits(self, dims: Dims) -> list[int]:
        """The number of qubits in each group. A party of one dimension is not counted."""
        return [sum(dims[party] == 2 for party in group) for group in self.groups]


Reason = SumOfSquares | Realignment | Overlap | ReductionMaps | SpinBlocks


@dataclass(frozen=True, eq=False)
class WitnessProof:
    """A ``witness``, with the proof that it is nonnegative on the set.

    With its parties put in ``order`` it is at least F†VF, up to rounding, for the ``core`` V and
    the product F of the ``filters``. A reason with groups covers the products over them, and
    permutations that fix V carry it to other partitions.
    """

    witness: Array
    reasons: tuple[Reason, ...]
    core: Array
    filters: tuple[Array, ...]
    order: tuple[int, ...]
    permutations: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A mixture of product states: ρ ≈ Σᵢ weights[i]·|aᵢ⟩⟨aᵢ| ⊗ |bᵢ⟩⟨bᵢ| ⊗ … + noise·I.

    Attributes:
        weights: One for each term.
        vectors: An array for each party, with a unit vector in each row.
        vectors_a, vectors_b, further: The first two of those, and any others.
        noise: The multiple of I that is left over. ``matrix()`` adds all of it up.

    Example:
        >>> import numpy as np, sepmodel as sm
        >>> state = sm.states.isotropic(2, 0.4)
        >>> np.allclose(sm.detect(state).decomposition.matrix(), state.matrix, atol=1e-6)
        True
    """

    weights: Array
    vectors_a: Array
    vectors_b: Array
    noise: float = 0.0
    further: tuple[Array, ...] = ()

    @property
    def vectors(self) -> tuple[Array, ...]:
        return self.vectors_a, self.vectors_b, *self.further

    @property
    def factors(self) -> int:
        """The most vectors that make up one term: one for each party."""
        return len(self.vectors)

    def product_sum(self) -> Array:
        """The matrix of the weighted product states, without the ``noise``."""
        vectors = reduce(rowwise_kron, self.vectors)
        return np.asarray((vectors.T * self.weights) @ vectors.conj())

    def matrix(self) -> Array:
        """The matrix of the whole mixture, with its ``noise``."""
        return with_noise(self.product_sum(), self.noise)

    def with_basis_states(self, weight: float) -> "Decomposition":
        """A copy that also holds weight·I, as one term for each product of basis vectors."""
        basis = _basis_states([vectors.shape[1] for vectors in self.vectors])
        a, b, *further = map(np.vstack, zip(self.vectors, basis, strict=True))
        weights = np.r_[self.weights, np.full(len(basis[0]), weight)]
        return Decomposition(weights, a, b, 0.0, tuple(further))


@dataclass(frozen=True, eq=False)
class Biseparation:
    """A mixture over several partitions: ρ ≈ Σ ``parts`` + noise·I.

    Attributes:
        dims: The dimension of each party.
        cuts: The partitions, each as its groups of parties.
        parts: For each, a ``Decomposition`` over its groups.
        weights: Those of all parts.
        noise: The multiple of I that is left over. ``matrix()`` adds all of it up.

    Example:
        >>> import sepmodel as sm
        >>> state = sm.states.white_noise(sm.states.w(3), 0.4)
        >>> len(sm.detect(state, against="biseparable").decomposition.cuts)
        3
    """

    dims: Dims
    cuts: tuple[Groups, ...]
    parts: tuple[Decomposition, ...]
    noise: float = 0.0

    @property
    def weights(self) -> Array:
        return np.concatenate([np.zeros(0), *(part.weights for part in self.parts)])

    @property
    def factors(self) -> int:
        """The most vectors that make up one term: one for each group of its partition."""
        return max(part.factors for part in self.parts)

    def product_sum(self) -> Array:
        """The matrix of all parts together, without the ``noise``."""
        pairs = zip(self.parts, self.cuts, strict=True)
        nothing = np.zeros((math.prod(self.dims),) * 2)
        return sum((ungrouped(part.product_sum(), self.dims, cut) for part, cut in pairs), nothing)

    def matrix(self) -> Array:
        """The matrix of the whole mixture, with its ``noise``."""
        return with_noise(self.product_sum(), self.noise)

    def with_basis_states(self, weight: float) -> "Biseparation":
        """A copy whose first part also holds weight·I, as products of basis vectors."""
        return replace(self, parts=(self.parts[0].with_basis_states(weight), *self.parts[1:]))


@dataclass(frozen=True, eq=False)
class SchmidtMixture:
    """A mixture of pure states of low Schmidt rank: ρ ≈ Σᵢ weights[i]·|vᵢ⟩⟨vᵢ| + noise·I.

    Attributes:
        weights, kets: One for each term. The vᵢ are the rows of ``kets``.
        coefficients, vectors_a, vectors_b: vᵢ = Σᵣ coefficients[i, r]·aᵢᵣ ⊗ bᵢᵣ.
        noise: The multiple of I that is left over. ``matrix()`` adds all of it up.

    Example:
        >>> import sepmodel as sm
        >>> found = sm.detect(sm.states.isotropic(3, 0.6), against="schmidt-2").decomposition
        >>> found.coefficients.shape[1]
        2
    """

    weights: Array
    coefficients: Array
    vectors_a: Array
    vectors_b: Array
    noise: float = 0.0

    @property
    def factors(self) -> int:
        """The most vectors that make up one term: two for each of its products."""
        return int(2 * self.coefficients.shape[1])

    @property
    def kets(self) -> Array:
        matrices = (self.vectors_a * self.coefficients[..., None]).mT @ self.vectors_b
        return np.reshape(matrices, (-1, math.prod(matrices.shape[1:])))

    def product_sum(self) -> Array:
        """The matrix of the weighted pure states, without the ``noise``."""
        kets = self.kets
        return np.asarray((kets.T * self.weights) @ kets.conj())

    def matrix(self) -> Array:
        """The matrix of the whole mixture, with its ``noise``."""
        return with_noise(self.product_sum(), self.noise)

    def with_basis_states(self, weight: float) -> "SchmidtMixture":
        """A copy that also holds weight·I, as one term for each product of basis vectors."""
        first = np.eye(self.coefficients.shape[1])[0]
        a, b = _basis_states([self.vectors_a.shape[2], self.vectors_b.shape[2]])
        return SchmidtMixture(
            np.r_[self.weights, np.full(len(a), weight)],
            np.r_[self.coefficients, np.tile(first, (len(a), 1))],
            np.r_[self.vectors_a, first[:, None] * a[:, None]],
            np.r_[self.vectors_b, first[:, None] * b[:, None]],
        )


@dataclass(frozen=True, eq=False)
class PptProof:
    """A separable operator G·σ·G†, whose σ is PPT in dimensions where that implies separability.

    G = ``embed_a`` ⊗ ``embed_b``, and σ = BB† for B = ``factor``. The partial transpose of σ is
    close to CC†, for C = ``transposed_factor``.
    """

    embed_a: Array
    embed_b: Array
    factor: Array
    transposed_factor: Array

    def product_sum(self) -> Array:
        """The separable matrix that this proof stands for: the PPT operator, embedded by G."""
        columns = np.kron(self.embed_a, self.embed_b) @ self.factor
        return np.asarray(columns @ dagger(columns))


PureStates = Decomposition | Biseparation | SchmidtMixture


@dataclass(frozen=True, eq=False)
class Average:
    """A ``mixture``, averaged over maps that keep the set, and then taken through ``filters``."""

    dims: Dims
    mixture: PureStates
    charges: Array
    """[group of phases, mode]: a whole number for each basis vector of each party in turn."""
    moduli: Array
    """An entry survives if the total charges of its row and column agree modulo each. 0 is none."""
    is_real: bool
    """Whether it is averaged with its complex conjugate."""
    permutations: tuple[tuple[int, ...], ...] = ()
    filters: tuple[Array, ...] = ()

    def dephased(self, matrix: Array) -> Array:
        """Average a matrix over the local phases, and with its conjugate if ``is_real``.

        Both only set numbers to 0, so nothing is rounded.
        """
        modes = group_indices(self.dims, singletons(len(self.dims))).T + np.cumsum(
            (0, *self.dims[:-1])
        )
        totals = self.charges.T[modes].sum(axis=1)
        totals = np.where(self.moduli > 0, totals % self.moduli.clip(1), totals)
        sectors = np.unique(totals, axis=0, return_inverse=True)[1].ravel()
        return np.where(sectors[:, None] == sectors, matrix.real if self.is_real else matrix, 0)

    def product_sum(self) -> Array:
        """The matrix of the mixture after all the averages and the filters."""
        mean = self.dephased(self.mixture.product_sum())
        if self.permutations:
            mean = orbit_means(mean, entry_orbits(self.dims, self.permutations))
        return conjugated(mean, self.filters) if self.filters else mean


MemberProof = PureStates | PptProof | Average


@dataclass(frozen=True, eq=False)
class Split:
    """A state KK† as a sum of positive parts, whose negativities across their ``cuts`` add up.

    The part with the share V is K·VV†·K†. The VV† add up to I, so the parts add up to the state
    however small its eigenvalues are.
    """

    cuts: tuple[Groups, ...]
    shares: tuple[Array, ...]


@dataclass(frozen=True, eq=False)
class Bet:
    """A bet on counts: each ``held_out`` shot of row i multiplies the capital by ``ratios[i]``.

    It is fair or worse on the set, as Σ n·(1 − ratio)·t·E ⪰ ``scale``·W for the proof's witness.
    For a confidence bound θ it costs a ``fee`` in nats, and θ·I − A takes the place of W. There
    Tr(Aρ) is at most the quantity, and A is made from the ``proof`` and the ``aid``.
    """

    held_out: Array
    ratios: Array
    scale: float = 0.0
    proof: WitnessProof | None = None
    fee: float = 0.0
    aid: Array | None = None


@dataclass(frozen=True, eq=False)
class LinearPart:
    """For expectation values: an operator A, made as for a ``Bet``, with its weight in a mean."""

    scale: float
    proof: WitnessProof | None = None
    aid: Array | None = None


@dataclass(frozen=True, eq=False)
class StabilizerScores:
    """Scores for a stabilizer state: 1 for a shot that passes all the checks of its setting.

    Each check is a product of the generators.
    """

    generators: Array
    """[generator, qubit]: 0, 1, 2, 3 for X, Y, Z, I."""
    signs: Array
    settings: Array
    checks: tuple[Array, ...]
    """For each setting, [check, generator]: 1 where that is a factor."""
    one_at_a_time: bool = False
    """Whether each check that a shot fails costs it 1, and not only the first."""


@dataclass(frozen=True, eq=False)
class ParityScores:
    """Scores for the GHZ state of the best phase.

    The first setting is Z on every qubit. Each other is on the equator, and its parity has a
    weight.
    """

    settings: Array
    angles: Array
    """The angle of each setting on the equator; or [setting, class], with ``classes``."""
    weights: Array
    bits: Array | None = None
    """The target joins this string to its complement. By default it is 0…0."""
    classes: Array | None = None
    """For each qubit, which column of the angles it was measured at."""


@dataclass(frozen=True, eq=False)
class MatchScores:
    """Scores for Φ = Σ|i⟩ ⊗ U|i⟩/√d, from matching outcomes.

    A shot scores 1/κ if b's outcome is ``matches[setting, a's outcome]``, and otherwise 0.
    """

    settings: Array
    matches: Array
    share: float
    """κ/(λ + κ), where the matches' effects add up to at most λ·I + κ·|Φ⟩⟨Φ|."""
    unitary: Array | None = None
    """The target's U, or ``None`` for I."""


Scores = StabilizerScores | ParityScores | MatchScores


@dataclass(frozen=True, eq=False)
class ScoreBet:
    """A bet on scores. Each of a setting's n ``held_out`` shots multiplies the capital by
    1 + ``stake``·(score − centre)/n. Without ``scores`` it is not placed."""

    held_out: Array
    scores: Scores | None = None
    centres: Array | None = None
    stake: float = 0.0


@dataclass(frozen=True, eq=False)
class Question:
    """What a certificate answers: an objective on a set, for these data and these parties."""

    objective: str = "white_noise"
    against: str = "separable"
    data: Mapping[str, Array] = field(default_factory=dict)
    """What was given besides the state: a noise, an operator, expectations or counts."""
    subsystems: Dims = ()
    parties: Groups = ()
    """How the user's subsystems make up the parties, by position."""
    labels: tuple[int, ...] = ()
    """The user's number for each subsystem."""
    warnings: tuple[str, ...] = ()
    """What was doubted about the data. This is only text, and nothing checks it."""


@dataclass(frozen=True)
class Claim:
    """What the proofs are said to show about the objective on the set."""

    verdict: str
    lower: float | None
    upper: float | None
    tol: float
    uncertainty: float
    p_value: float | None = None
    systematic: float = 0.0
    """For counts: the error allowed in each setting's distribution, in total variation."""


def ppt_suffices(*dims: int) -> bool:
    """Whether every PPT state on these dims is separable: up to 2×3, or if one of two is 1."""
    return len(dims) == 2 and (math.prod(dims) <= 6 or min(dims) == 1)


def _basis_states(dims: list[int]) -> list[Array]:
    """For each party, its vector in each product of basis vectors."""
    digits = np.indices(dims).reshape(len(dims), -1)
    return [np.eye(d)[digit] for d, digit in zip(dims, digits, strict=True)]
