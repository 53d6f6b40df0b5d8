"""All reductions in a row: a local map, then real arithmetic and symmetry blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.cones.size import Size
from sepmodel.model.program import Program
from sepmodel.model.reductions.local import LocalMap
from sepmodel.model.reductions.symmetry import find_symmetry


@dataclass(frozen=True, eq=False)
class Reduction:
    """The program for F(ρ + ``shift``·I)F†. Nothing large is built before ``program`` is read."""

    state: State
    cone: Cone
    local: LocalMap
    use_symmetry: bool
    shift: float = 0.0

    @cached_property
    def image(self) -> Array:
        return self.local.apply(self.state.bipartite + self.shift * np.eye(len(self.state.matrix)))

    @cached_property
    def symmetry(self) -> Symmetry:
        return find_symmetry(self.image, self.local.dims, phases=self.use_symmetry)

    @cached_property
    def size(self) -> Size:
        return self.cone.size(self.local.dims, self.symmetry)

    @cached_property
    def program(self) -> Program:
        data = self.cone.data(self.local.dims, self.symmetry)
        return Program(data, frozen(data.state_layout.coordinates(self.image)))
