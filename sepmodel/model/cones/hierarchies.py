"""The cones EXT_k ⊇ PST_k ⊇ DPS_k ⊇ SEP. They differ only in which transposes must be positive."""

import importlib
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from sepmodel.errors import OptionError, StateError
from sepmodel.inputs.parties import DimsLike, subsystems_of, two_dims
from sepmodel.linalg.hermitian import Dims
from sepmodel.model.cones.compact import build_compact
from sepmodel.model.cones.data import ConeData
from sepmodel.model.cones.naive import build_naive
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.cones.size import Size, compact_orders, compact_size, naive_size
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import one_of, whole_number

Formulation = Literal["compact", "naive"]

MAX_LEVEL = 1000
"""Beyond this, binomial coefficients overflow double precision."""
MODELLING_OVERHEAD = 6
"""A model in PICOS or CVXPY takes about this many times the memory of the cone's own data."""
_CACHED_NONZEROS = 200_000
_COUNTABLE_ROWS = 1_000_000


@dataclass(frozen=True)
class Cone(ABC):
    """The marginals of bosonic extensions to ``level`` copies of party b."""

    level: int
    formulation: Formulation = "compact"

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", whole_number("the level", self.level))
        if self.level > MAX_LEVEL:
            raise OptionError(f"the level must be at most {MAX_LEVEL}, not {self.level}")
        one_of("formulation", self.formulation, ("compact", "naive"))

    @property
    @abstractmethod
    def transposed(self) -> tuple[int, ...]:
        """Each j for which the extension stays positive with j copies transposed; 0 comes first."""

    def __str__(self) -> str:
        return f"{'naive ' * (self.formulation == 'naive')}{type(self).__name__}({self.level})"

    def size(self, dims: Dims, symmetry: Symmetry) -> Size:
        if self.formulation == "naive":
            return naive_size(dims, self.level, self.transposed, symmetry.is_complex)
        return compact_size(dims, self.level, self.transposed, self._usable(dims, symmetry))

    def data(self, dims: Dims, symmetry: Symmetry) -> ConeData:
        """Build the sparse maps. Small ones are cached."""
        symmetry = self._usable(dims, symmetry)
        rows = sum(compact_orders(dims, self.level, self.transposed))
        is_small = self.formulation == "compact" and rows**2 <= _CACHED_NONZEROS
        build = _cached_data if is_small else _build_data
        return build(self, dims, symmetry)

    def constraints(
        self, expression: Any, dims: DimsLike = None, *, memory_limit: MemoryLimit = None
    ) -> list[Any]:
        """Constraints that put a PICOS or CVXPY matrix expression in this cone.

        Each call makes new auxiliary variables, so a model may use a cone many times.
        """
        libraries = {kind.__module__.partition(".")[0] for kind in type(expression).__mro__}
        library = next(iter(libraries & {"picos", "cvxpy"}), None)
        if library is None:
            raise OptionError(
                f"constraints needs a PICOS or CVXPY expression, not {type(expression).__name__}; "
                "to test a matrix of numbers use sepmodel.Problem"
            )
        shape = tuple(expression.shape)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise StateError(f"the expression has shape {shape}; give a square matrix")
        parties = two_dims(subsystems_of(shape[0], dims))
        emitter = importlib.import_module(f"sepmodel.backends.emitters.{library}_model")
        symmetry = Symmetry(None, emitter.is_complex(expression))
        needed = MODELLING_OVERHEAD * self.size(parties, symmetry).memory
        if needed > (allowed := bytes_allowed(memory_limit)):
            raise too_large(f"a model of {self}", needed, allowed, "use a lower, compact level")
        return list(emitter.constraints(self.data(parties, symmetry), expression))

    def _usable(self, dims: Dims, symmetry: Symmetry) -> Symmetry:
        """Drop the phases where merely sorting the rows into sectors would take too long."""
        if sum(compact_orders(dims, self.level, self.transposed)) > _COUNTABLE_ROWS:
            return Symmetry(None, symmetry.is_complex)
        return symmetry


class EXT(Cone):
    """States with a positive bosonic extension."""

    @property
    def transposed(self) -> tuple[int, ...]:
        return (0,)


class PST(Cone):
    """The extension also stays positive when all copies are transposed. PST(1) is PPT."""

    @property
    def transposed(self) -> tuple[int, ...]:
        return (0, self.level)


class DPS(Cone):
    """The extension also stays positive when any number of copies are transposed."""

    @property
    def transposed(self) -> tuple[int, ...]:
        return tuple(range(self.level + 1))


def as_cone(cone: Cone | str) -> Cone:
    """Also read names such as ``"PST3"``, ``"dps(2)"`` and ``"naive-EXT2"``."""
    if isinstance(cone, Cone):
        return cone
    pattern = r"(naive[-: ])?(ext|pst|dps)[:_(]?(\d{1,9})\)?"
    match = re.fullmatch(pattern, cone.strip().lower()) if isinstance(cone, str) else None
    if match is None:
        raise OptionError(f"{cone!r} is not a cone; give one such as EXT4, PST3 or naive-DPS2")
    hierarchies: dict[str, type[Cone]] = {"ext": EXT, "pst": PST, "dps": DPS}
    return hierarchies[match[2]](int(match[3]), "naive" if match[1] else "compact")


def forget_cones() -> None:
    """Empty the cache, so that build times can be compared."""
    _cached_data.cache_clear()


def _build_data(cone: Cone, dims: Dims, symmetry: Symmetry) -> ConeData:
    if cone.formulation == "naive":
        return build_naive(dims, cone.level, cone.transposed, symmetry.is_complex)
    return build_compact(dims, cone.level, cone.transposed, symmetry)


_cached_data = lru_cache(maxsize=32)(_build_data)
