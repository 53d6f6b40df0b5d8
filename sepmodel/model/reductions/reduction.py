"""All reductions in a row: a local map, then real arithmetic, symmetry blocks and orbits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen, trace
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.sectors import Symmetry, state_layout
from sepmodel.model.cones.size import Size, summand_size, total_size
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.program import Equations, Program
from sepmodel.model.reductions.hidden_phases import ROTATION_ERROR, real_phases, revealing_basis
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.permutations import party_permutations
from sepmodel.model.reductions.phases import NEGLIGIBLE, find_symmetry

_COUNTABLE_EQUATIONS = 2_000_000


@dataclass(frozen=True, eq=False)
class Frame:
    """An objective's operators after a local map, and their symmetry. All cones can share it.

    Only an objective that ``is_basic`` allows a map that is not unitary.
    """

    objective: Objective
    given: LocalMap
    use_symmetry: bool = True
    shift: float = 0.0
    """Which of the objective's sequence of programs is meant."""

    @property
    def local(self) -> LocalMap:
        """The given map, followed by any change of basis that reveals more symmetry."""
        return self._found[0]

    @property
    def images(self) -> list[Array]:
        return self._found[1]

    @property
    def symmetry(self) -> Symmetry:
        return self._found[2]

    @cached_property
    def with_permutations(self) -> Symmetry:
        if not self.use_symmetry or len(self.local.dims) == 2:
            return self.symmetry
        negligible = NEGLIGIBLE if self.local is self.given else ROTATION_ERROR
        found = party_permutations(_scaled(self.images), self.local.dims, negligible)
        return replace(self.symmetry, permutations=found)

    @cached_property
    def _found(self) -> tuple[LocalMap, list[Array], Symmetry]:
        local, dims = self.given, self.given.dims
        operators = self.objective.operators_at(self.shift)
        images = list(map(local.apply, operators))
        symmetry = find_symmetry(_scaled(images), dims, phases=self.use_symmetry)
        if not self.use_symmetry or symmetry.lattice is not None:
            return local, images, symmetry
        turned = local.then(revealing_basis(images, dims))
        revealed = list(map(turned.apply, operators))
        hidden = find_symmetry(_scaled(revealed), dims, negligible=ROTATION_ERROR)
        if hidden.lattice is None:
            return local, images, symmetry
        if hidden.is_complex and (phases := real_phases(_scaled(revealed)[0], dims)):
            turned = turned.then(phases)
            revealed = list(map(turned.apply, operators))
            hidden = find_symmetry(_scaled(revealed), dims, negligible=ROTATION_ERROR)
        return turned, revealed, hidden


@dataclass(frozen=True, eq=False)
class Reduction:
    """The program for a frame and a cone. Nothing large is built before ``program`` is read."""

    frame: Frame
    cone: Cone

    @cached_property
    def symmetry(self) -> Symmetry:
        frame = self.frame
        found = frame.with_permutations if self.cone.uses_permutations else frame.symmetry
        return self.cone.usable(frame.local.dims, found)

    @cached_property
    def size(self) -> Size:
        size = self.cone.size(self.frame.local.dims, self.symmetry)
        if size.equations > _COUNTABLE_EQUATIONS or (equations := self._equations) is None:
            return size
        extra = len(equations.target) - equations.reading.shape[1]
        return total_size([size, *map(summand_size, equations.extras)], size.equations + extra)

    @cached_property
    def program(self) -> Program:
        data = self.cone.data(self.frame.local.dims, self.symmetry)
        if (equations := self._equations) is None:
            return Program(data, frozen(data.state_layout.coordinates(self.frame.images[0])))
        return Program(data, frozen(equations.target), equations)

    @cached_property
    def _equations(self) -> Equations | None:
        layout = state_layout(self.frame.local.dims, self.symmetry)
        images = [image if self.symmetry.is_complex else image.real for image in self.frame.images]
        return self.frame.objective.equations(layout, images)


def _scaled(operators: list[Array]) -> list[Array]:
    """So that one threshold tells rounding from data. A state is left as it is."""
    sizes = (float(np.abs(operator).max()) for operator in operators)
    return [
        operator / size if (size and abs(trace(operator) - 1) > 0.5) or size > 1 else operator
        for operator, size in zip(operators, sizes, strict=True)
    ]
