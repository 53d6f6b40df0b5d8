"""The sum of a two-party cone over all cuts, which holds every biseparable state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sepmodel.errors import OptionError
from sepmodel.linalg.tensor import Dims, cuts
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.reductions.permutations import orbit_leaders, permuted, stabiliser


@dataclass(frozen=True, init=False)
class Mixture(Cone):
    """Sums of one member of ``cone`` for each cut. ``Mixture(PST(1))`` are the PPT mixtures.

    Of a cut's two sides, the one of smaller dimension is copied; in a tie, the one without party 0.
    """

    cone: Cone = None  # type: ignore[assignment]
    uses_permutations = True

    def __init__(self, cone: Cone) -> None:
        if not isinstance(cone, Cone) or isinstance(cone, Mixture):
            raise OptionError(f"Mixture takes a two-party cone such as PST(1), not {cone!r}")
        cone.levels(parties=2)
        vars(self).update(cone=cone, level=cone.level, formulation=cone.formulation)

    @property
    def transposed(self) -> tuple[int, ...]:
        return self.cone.transposed

    def __str__(self) -> str:
        return f"Mixture({self.cone})"

    def __repr__(self) -> str:
        return f"Mixture({self.cone!r})"

    def levels(self, parties: int) -> tuple[int, ...]:
        """Of the two sides of a cut."""
        return self.cone.levels(parties=2)

    def blueprints(self, dims: Dims, symmetry: Symmetry) -> list[ExtensionSpec]:
        """One cut of each orbit is enough: the state's layout averages over the permutations."""
        (spec,) = self.cone.blueprints((1, 1), symmetry)
        chosen = orbit_leaders(dims, symmetry.permutations)
        moves = symmetry.permutations * (max(spec.levels) == 1)
        return [
            replace(spec, state_dims=dims, groups=cut, stabiliser=stabiliser(cut, moves))
            for cut in chosen
        ]

    def smaller(self) -> Iterator[Cone]:
        return map(Mixture, self.cone.smaller())

    def _permutations(self, dims: Dims, symmetry: Symmetry) -> tuple[tuple[int, ...], ...]:
        if len(set(self.cone.levels(parties=2))) == 1:
            return symmetry.permutations
        # Swapping the copied side for the kept one would describe another cone.
        every = set(cuts(dims))
        return tuple(p for p in symmetry.permutations if {permuted(c, p) for c in every} == every)
