"""All reductions in a row: a local map, then real arithmetic, symmetry blocks and orbits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from sepmodel.linalg.hermitian import Array, frozen, trace
from sepmodel.linalg.spins import Permutation, neighbour_swaps
from sepmodel.linalg.tensor import cuts
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.layout import StateLayout
from sepmodel.model.cones.relaxed import relaxed_size
from sepmodel.model.cones.sectors import Symmetry, state_layout
from sepmodel.model.cones.size import Size, summand_size, total_size
from sepmodel.model.cones.spin_blocks import LEAST_QUBITS
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.program import Equations, Program
from sepmodel.model.reductions.hidden_phases import (
    aligning_basis,
    canonical_basis,
    real_phases,
    revealing_basis,
)
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.permutations import are_all_alike, orbit_leaders, party_permutations
from sepmodel.model.reductions.phases import COMPUTED_ERROR, find_symmetry

_COUNTABLE_EQUATIONS = 2_000_000
TWISTED_PARTIES = 3


@dataclass(frozen=True, eq=False)
class Frame:
    """An objective's operators after a local map, and their symmetry. All cones can share it.

    Only an objective that ``is_basic`` allows a map that is not unitary.
    """

    objective: Objective
    given: LocalMap
    use_symmetry: bool = True
    shift: float = 0.0
    """The shift that says which of the objective's sequence of programs is meant."""

    @property
    def local(self) -> LocalMap:
        """The given map, followed by any change of basis that reveals more symmetry."""
        return self._view.local

    @property
    def images(self) -> list[Array]:
        """The objective's operators at ``shift``, after the map ``local``."""
        return self._view.images

    @property
    def symmetry(self) -> Symmetry:
        """The phases that fix the images, and whether they are real. It has no permutations."""
        return self._view.symmetry

    def find_full_symmetry(self) -> Symmetry:
        """Search for the permutations of the parties that fix the images, and add ``symmetry``.

        The search is made only once. None are sought for two parties, or without
        ``use_symmetry``.
        """
        if not self.use_symmetry or len(self.local.dims) == 2:
            return self.symmetry
        return replace(self.symmetry, permutations=self._view.permutations)

    @cached_property
    def _view(self) -> "_View":
        """The operators in the local basis that shows most symmetry, which the first use seeks.

        Frames of one objective that have neither a map nor a shift share the result.
        """
        is_plain = self.use_symmetry and not self.shift and self.given.is_trivial
        known = _PLAIN_VIEWS.setdefault(self.objective, {}) if is_plain else {}
        if self.given not in known:
            operators = self.objective.operators_at(self.shift)
            view = _View(operators, self.given, self.use_symmetry)
            known[self.given] = (
                _untwist(_align_qubits(_reveal_phases(view))) if self.use_symmetry else view
            )
        return known[self.given]


@dataclass(frozen=True, eq=False)
class _View:
    """Some operators as seen after one local map, with the symmetry that they show there."""

    operators: Sequence[Array]
    local: LocalMap
    seeks_phases: bool = True

    @cached_property
    def images(self) -> list[Array]:
        """The operators after the local map."""
        return list(map(self.local.apply, self.operators))

    @cached_property
    def scaled(self) -> list[Array]:
        """The images with largest entry 1, so that one threshold tells rounding from data.

        A state is left as it is.
        """
        sizes = (float(np.abs(image).max()) for image in self.images)
        return [
            image / size if (size and abs(trace(image) - 1) > 0.5) or size > 1 else image
            for image, size in zip(self.images, sizes, strict=True)
        ]

    @cached_property
    def symmetry(self) -> Symmetry:
        """The phases that fix the images, if they are sought, and whether the images are real."""
        return find_symmetry(self.scaled, self.local.dims, phases=self.seeks_phases)

    @cached_property
    def permutations(self) -> tuple[Permutation, ...]:
        """Search for generators of the permutations of the parties that fix the images."""
        if self.is_all_alike:
            return neighbour_swaps(len(self.local.dims))
        return party_permutations(self.scaled, self.local.dims, COMPUTED_ERROR)

    @cached_property
    def is_all_alike(self) -> bool:
        """Whether every permutation of the parties fixes the images."""
        return are_all_alike(self.scaled, self.local.dims, COMPUTED_ERROR)

    def turned(self, unitaries: tuple[Array, ...]) -> "_View":
        """The view after a further change of basis, by one unitary for each party."""
        return _View(self.operators, self.local.then(unitaries))


_PLAIN_VIEWS: WeakKeyDictionary[Objective, dict[LocalMap, _View]] = WeakKeyDictionary()
"""The cache of each objective's views without a filter or a shift.

Every search on a question asks for these, and at ten qubits they take a second to find.
"""


def _reveal_phases(view: _View) -> _View:
    """Turn a view without phase symmetry to a local basis that shows some, if one is found.

    Further phases then make the images real, where that succeeds.
    """
    if view.symmetry.lattice is not None:
        return view
    hidden = view.turned(revealing_basis(view.images, view.local.dims))
    if hidden.symmetry.lattice is None:
        return view
    phases = hidden.symmetry.is_complex and real_phases(hidden.scaled[0], view.local.dims)
    return hidden.turned(phases) if phases else hidden


def _align_qubits(view: _View) -> _View:
    """Turn many qubits to bases in which all permutations fix the data, if there are any.

    Only spin blocks gain enough from permutations to give up real numbers for them.
    """
    dims = view.local.dims
    if len(dims) < LEAST_QUBITS or set(dims) != {2} or view.is_all_alike:
        return view
    unitaries = aligning_basis(view.scaled[0], dims)
    return aligned if unitaries and (aligned := view.turned(unitaries)).is_all_alike else view


def _untwist(view: _View) -> _View:
    """Turn a lattice symmetry that comes with local unitaries into a plain permutation.

    That gives up phases and real numbers, so it is for data that have neither.
    """
    dims = view.local.dims
    if len(dims) < TWISTED_PARTIES or view.symmetry != Symmetry(None, is_complex=True):
        return view
    if not (unitaries := canonical_basis(view.scaled, dims)):
        return view
    turned = view.turned(unitaries)
    before, after = (len(orbit_leaders(cuts(dims), own.permutations)) for own in (view, turned))
    return turned if after < before else view


@dataclass(frozen=True, eq=False)
class Reduction:
    """The program for a frame and a cone. Nothing large is built before ``program`` is read."""

    frame: Frame
    cone: Cone

    @cached_property
    def symmetry(self) -> Symmetry:
        """The part of the frame's symmetry that the cone and the objective can make use of."""
        frame = self.frame
        found = frame.find_full_symmetry() if self.cone.uses_permutations else frame.symmetry
        if frame.objective.relaxes:
            found = replace(found, allows_spins=False)
        return self.cone.usable(frame.local.dims, found)

    @cached_property
    def size(self) -> Size:
        """The size of the program, without building the cone.

        For a cone with very many equations, the objective's own part is left out.
        """
        size = self.cone.size(self.frame.local.dims, self.symmetry)
        if size.equations > _COUNTABLE_EQUATIONS or (equations := self._equations) is None:
            return size
        if equations.relaxes:
            size = relaxed_size(size)
        extra = len(equations.target) - equations.reading.shape[1]
        return total_size([size, *map(summand_size, equations.extras)], size.equations + extra)

    @cached_property
    def program(self) -> Program:
        """Build the program that a backend receives."""
        data = self.cone.data(self.frame.local.dims, self.symmetry)
        if (equations := self._equations) is None:
            return Program(data, frozen(data.state_layout.coordinates(self.frame.images[0])))
        return Program(data, frozen(equations.target), equations)

    @property
    def layout(self) -> StateLayout:
        """The coordinates of the operators that have the symmetry."""
        return state_layout(self.frame.local.dims, self.symmetry)

    @cached_property
    def _equations(self) -> Equations | None:
        """The objective's equations for the frame's images, or ``None`` for the cone alone."""
        images = [image if self.symmetry.is_complex else image.real for image in self.frame.images]
        return self.frame.objective.equations(self.layout, images)
