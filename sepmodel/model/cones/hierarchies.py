"""The cones EXT_k ⊇ PST_k, HT_k ⊇ DPS_k ⊇ SEP, which differ in the transposes that are positive."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from operator import sub
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

from sepmodel.errors import OptionError, StateError, TooLargeError
from sepmodel.inputs.parties import DimsLike, subsystems_of
from sepmodel.linalg.tensor import Dims, singletons
from sepmodel.model.cones.compact import build_compact
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.naive import build_naive
from sepmodel.model.cones.sectors import Symmetry, spin_layout, state_layout
from sepmodel.model.cones.size import (
    COUNTABLE_EQUATIONS,
    Size,
    compact_size,
    naive_size,
    real_dimension,
    total_size,
)
from sepmodel.model.cones.summand import Summand
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import one_of, whole_number

if TYPE_CHECKING:
    import cvxpy
    import picos

Formulation = Literal["compact", "naive"]

MAX_LEVEL = 1000
"""The highest level allowed. Beyond it, binomial coefficients overflow double precision."""
MAX_MAPS = 20_000
MODELLING_OVERHEAD = 6
"""A model in PICOS or CVXPY takes about this many times the memory of the cone's own data."""
_CACHED_NONZEROS = 200_000
_COUNTABLE_ROWS = 1_000_000
_COUNTABLE_CHARGES = 10_000_000


@dataclass(frozen=True)
class Cone(ABC):
    """The base of all cones. Each holds every state of its set, and is described by an SDP.

    Args:
        level: The number of copies of each party but the first, or a tuple with one number for
            each party. Higher levels are tighter, and cost more.
        formulation: ``"compact"`` works on the symmetric subspace. ``"naive"`` is the same cone on
            the full tensor power, for tests and comparisons.

    Attributes:
        against: The name of the set that it holds.
        transposed: Each number of copies whose partial transpose must be positive, with 0 first.
            A new hierarchy defines only this.

    Raises:
        OptionError: If the level is no whole number from 1 to 1000.

    Example:
        >>> import sepmodel as sm
        >>> sm.PST(3).transposed, sm.DPS(3).transposed
        ((0, 3), (0, 1, 2, 3))
    """

    level: Any
    formulation: Formulation = "compact"

    uses_permutations = False
    """Whether permutations of the parties can shrink this cone's program."""

    @property
    def against(self) -> str:
        """The name of the set that this cone holds."""
        return "separable"

    def __post_init__(self) -> None:
        is_each = isinstance(self.level, tuple | list) and len(self.level) > 1
        levels = tuple(
            whole_number("the level", k) for k in (self.level if is_each else [self.level])
        )
        if max(levels) > MAX_LEVEL:
            raise OptionError(f"the level must be at most {MAX_LEVEL}, not {max(levels)}")
        object.__setattr__(self, "level", levels if is_each else levels[0])
        one_of("formulation", self.formulation, ("compact", "naive"))

    @property
    @abstractmethod
    def transposed(self) -> tuple[int, ...]:
        """Each number of copies whose partial transpose must be positive, with 0 first.

        It is only asked of cones whose level is one number.
        """

    def __str__(self) -> str:
        level = str(self.level).strip("()").replace(" ", "")
        name = f"{type(self).__name__}({level})"
        return f"naive {name}" if self.formulation == "naive" else name

    def levels(self, parties: int) -> tuple[int, ...]:
        """The number of copies of each party. A single level copies every party but the first."""
        if isinstance(self.level, int):
            return (1,) + (self.level,) * (parties - 1)
        if len(self.level) != parties:
            raise OptionError(
                f"{self} has levels for {len(self.level)} parties, but there are {parties}; "
                "give one level for each party, or a single number"
            )
        return tuple(self.level)

    def blueprints(self, dims: Dims, symmetry: Symmetry) -> list[ExtensionSpec]:
        """Specify the extension of each summand. Raises ``TooLargeError`` for too many maps."""
        levels = self.levels(len(dims))
        options = [replace(self, level=k).transposed for k in levels]
        if isinstance(self.level, int):
            options[0] = (0,)
        if math.prod(map(len, options)) > MAX_MAPS:
            raise TooLargeError(
                f"{self} on {len(dims)} parties has over {MAX_MAPS:,} partial transposes; "
                "copy fewer parties, or use a lower level"
            )
        # Transposing all the other copies instead gives the same spectrum.
        transposes = dict.fromkeys(
            min(j, tuple(map(sub, levels, j))) for j in self._transposes(options)
        )
        return [ExtensionSpec(dims, singletons(len(dims)), levels, tuple(transposes))]

    def at_level(self, level: int | Sequence[int]) -> "Cone":
        """The compact cone of the same hierarchy at another level."""
        return replace(self, level=level, formulation="compact")

    def is_ppt(self, parties: int) -> bool:
        """Whether it is just the states that are PPT across every cut."""
        return max(self.levels(parties)) == 1 and 1 in self.at_level(1).transposed

    def is_spectral(self, parties: int) -> bool:
        """Whether eigenvalues alone give its least white noise, as the cheap tests find it."""
        return self.is_ppt(parties)

    def smaller(self) -> Iterator["Cone"]:
        """Yield the compact cone of this level, and then those of ever lower, cheaper levels."""
        top = self.level if isinstance(self.level, int) else max(self.level)
        while top >= 1:
            level = top if isinstance(self.level, int) else [min(k, top) for k in self.level]
            yield self.at_level(level)
            top = top - 1 if top <= 12 else top * 2 // 3

    def usable(self, dims: Dims, symmetry: Symmetry) -> Symmetry:
        """The part of a symmetry that this cone's program makes use of."""
        if self.formulation == "naive":
            return Symmetry(None, symmetry.is_complex)
        symmetry = replace(symmetry, permutations=self._permutations(dims, symmetry))
        rows = sum(spec.rows for spec in _specs(self, dims, symmetry))
        if rows > _COUNTABLE_ROWS or rows * sum(dims) > _COUNTABLE_CHARGES:
            # Merely sorting the rows into sectors would take too long.
            return replace(symmetry, lattice=None)
        return symmetry

    def size(self, dims: Dims, symmetry: Symmetry) -> Size:
        """Count the size of this cone's program, without building it."""
        symmetry = self.usable(dims, symmetry)
        specs = _specs(self, dims, symmetry)
        if self.formulation == "naive":
            sizes = [naive_size(spec, symmetry.is_complex) for spec in specs]
            shared = real_dimension(math.prod(dims), symmetry.is_complex)
            return total_size(sizes, shared + sum(part.equations - shared for part in sizes))
        sizes = [self._compact_size(spec, symmetry) for spec in specs]
        equations = sizes[0].equations
        if symmetry.in_spins or (symmetry.permutations and equations <= COUNTABLE_EQUATIONS):
            equations = len(state_layout(dims, symmetry).identity)
        return total_size(sizes, equations)

    def data(self, dims: Dims, symmetry: Symmetry) -> ConeData:
        """Build the cone's sparse maps. Those of small compact cones are cached."""
        symmetry = self.usable(dims, symmetry)
        rows = sum(spec.rows for spec in _specs(self, dims, symmetry))
        is_small = self.formulation == "compact" and rows**2 <= _CACHED_NONZEROS
        return (_cached_data if is_small else _build_data)(self, dims, symmetry)

    def constraints(
        self, expression: Any, dims: DimsLike = None, *, memory_limit: MemoryLimit = None
    ) -> "list[picos.constraints.Constraint] | list[cvxpy.Constraint]":
        """Put a matrix expression of your own model in this cone.

        Each call makes new auxiliary variables, so a model may use a cone many times. The
        expression is made Hermitian, and its trace is left free.

        Args:
            expression: A square PICOS or CVXPY expression, real or complex.
            dims: The dimension of each party. The default is d×d.
            memory_limit: A larger model is refused. The default is 4 GB.

        Returns:
            A list of that library's constraints.

        Raises:
            StateError: If the expression does not fit ``dims``, or has constants, coefficients or
                parameters that are not Hermitian to about 1e-5 of their largest entry.
            TooLargeError: If the model does not fit ``memory_limit``.

        Example:
            >>> import cvxpy as cp, sepmodel as sm
            >>> sigma, bell = cp.Variable((4, 4), symmetric=True), sm.states.isotropic(2, 1).matrix
            >>> in_cone = [cp.trace(sigma) == 1, *sm.EXT(2).constraints(sigma, (2, 2))]
            >>> model = cp.Problem(cp.Maximize(cp.trace(bell @ sigma)), in_cone)
            >>> print(round(model.solve("CLARABEL"), 5))
            0.75
        """
        libraries = {kind.__module__.partition(".")[0] for kind in type(expression).__mro__}
        emitter: ModuleType
        if "picos" in libraries:
            from sepmodel.model.emitters import picos_model as emitter
        elif "cvxpy" in libraries:
            from sepmodel.model.emitters import cvxpy_model as emitter
        else:
            raise OptionError(
                f"constraints needs a PICOS or CVXPY expression, not {type(expression).__name__}; "
                "to test a matrix of numbers use sepmodel.Problem"
            )
        shape = tuple(expression.shape)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise StateError(f"the expression has shape {shape}; give a square matrix")
        parties = subsystems_of(shape[0], dims)
        symmetry = Symmetry(None, emitter.is_complex(expression))
        needed = MODELLING_OVERHEAD * self.size(parties, symmetry).memory
        if needed > (allowed := bytes_allowed(memory_limit)):
            raise too_large(f"a model of {self}", needed, allowed, "use a lower, compact level")
        return list(emitter.constraints(self.data(parties, symmetry), expression))

    def _permutations(self, dims: Dims, symmetry: Symmetry) -> tuple[tuple[int, ...], ...]:
        """The symmetry's permutations that this cone can make use of: by default none."""
        return ()

    def _transposes(self, options: list[tuple[int, ...]]) -> Iterable[tuple[int, ...]]:
        """Combine the parties' ``transposed`` into a tuple for each map, by default in all ways."""
        return product(*options)

    def _compact_size(self, spec: ExtensionSpec, symmetry: Symmetry) -> Size:
        """Count the size of the compact summand for one of the ``blueprints``."""
        return compact_size(spec, symmetry)

    def summand(self, spec: ExtensionSpec, symmetry: Symmetry) -> Summand:
        """Build the sparse maps of one of the ``blueprints``."""
        if self.formulation == "naive":
            return build_naive(spec, symmetry.is_complex)
        return build_compact(spec, symmetry)


class EXT(Cone):
    """Extendible states: marginals of a state on party a and k symmetric copies of party b.

    Args:
        level, formulation: As for ``Cone``.

    Example:
        >>> import sepmodel as sm
        >>> round(sm.Problem(sm.states.isotropic(2, 1), sm.EXT(2)).solve().lower, 5)
        0.125
    """

    @property
    def transposed(self) -> tuple[int, ...]:
        return (0,)


class PST(Cone):
    """Peña–Siddhu–Tayur: as ``EXT``, and positive when all copies of a party are transposed.

    ``PST(1)`` is the test of a positive partial transpose (PPT), across every cut.

    Args:
        level, formulation: As for ``Cone``.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.Problem(sm.states.tiles(), sm.PST(2)).solve().verdict)
        entangled
    """

    @property
    def transposed(self) -> tuple[int, ...]:
        return (0, self.level)


class DPS(Cone):
    """Doherty–Parrilo–Spedalieri: as ``EXT``, and positive when any copies are transposed.

    Args:
        level, formulation: As for ``Cone``.

    Example:
        >>> import sepmodel as sm
        >>> print(sm.Problem(sm.states.shifts(), sm.DPS((1, 2, 2))).solve().verdict)
        entangled
    """

    @property
    def transposed(self) -> tuple[int, ...]:
        return tuple(range(self.level + 1))


class HT(Cone):
    """Half transposed: as ``EXT``, and positive when half of every party's copies are transposed.

    For many parties that is a few of the transposes of ``DPS``, and most of its strength.

    Args:
        level, formulation: As for ``Cone``.

    Example:
        >>> import sepmodel as sm
        >>> [len(sm.Problem(sm.states.w(3), cone(2)).size.blocks) for cone in (sm.HT, sm.DPS)]
        [2, 9]
    """

    uses_permutations = True

    @property
    def transposed(self) -> tuple[int, ...]:
        return 0, self.level // 2, (self.level + 1) // 2

    def blueprints(self, dims: Dims, symmetry: Symmetry) -> list[ExtensionSpec]:
        """Specify the one extension, which the symmetry's permutations fix."""
        (spec,) = super().blueprints(dims, symmetry)
        return [replace(spec, stabilizer=symmetry.permutations)]

    def _permutations(self, dims: Dims, symmetry: Symmetry) -> tuple[tuple[int, ...], ...]:
        """The permutations that only exchange parties of one even level.

        Such parties are alike in every map.
        """
        levels = self.levels(len(dims))
        return tuple(
            move
            for move in symmetry.permutations
            if all(
                i == j or (levels[i] == levels[j] and levels[i] % 2 == 0)
                for i, j in enumerate(move)
            )
        )

    def _transposes(self, options: list[tuple[int, ...]]) -> Iterable[tuple[int, ...]]:
        """List the transpose of no copies, and those of half of each party's copies.

        Half of an odd number is rounded both ways.
        """
        return [(0,) * len(options), *product(*({*each[-2:]} for each in options))]


def rising_levels(level: int) -> Iterator[int]:
    """Yield levels from this one up, in ever longer strides, while they are under ``MAX_LEVEL``."""
    while level < MAX_LEVEL:
        yield level
        level += 1 + level // 8


def forget_cones() -> None:
    """Empty the caches of cones and layouts, so that build times can be compared."""
    _cached_data.cache_clear()
    state_layout.cache_clear()
    spin_layout.cache_clear()


@lru_cache(maxsize=64)
def _specs(cone: Cone, dims: Dims, symmetry: Symmetry) -> tuple[ExtensionSpec, ...]:
    """The cone's ``blueprints``, cached."""
    return tuple(cone.blueprints(dims, symmetry))


def _build_data(cone: Cone, dims: Dims, symmetry: Symmetry) -> ConeData:
    summands = [cone.summand(spec, symmetry) for spec in _specs(cone, dims, symmetry)]
    return ConeData(dims, symmetry, summands)


_cached_data = lru_cache(maxsize=32)(_build_data)
