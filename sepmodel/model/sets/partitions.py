"""Sets whose pure states are products over some partitions, and the sum of cones over them."""

import copy
import math
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from itertools import islice

import numpy as np

from sepmodel.certificates.proofs import MemberProof
from sepmodel.certificates.schema import MAX_PARTITIONS
from sepmodel.errors import OptionError, TooLargeError
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.spins import Permutation, has_spins
from sepmodel.linalg.tensor import Dims, Groups, cuts, is_partition, refines, unfolded, unions
from sepmodel.model.cones.extension_spec import ExtensionSpec
from sepmodel.model.cones.hierarchies import DPS, PST, Cone, rising_levels
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.cones.size import Size
from sepmodel.model.cones.spin_blocks import LEAST_QUBITS, build_in_spins, spin_size
from sepmodel.model.cones.summand import Summand
from sepmodel.model.criteria import Criterion, fidelity_witness
from sepmodel.model.members import product_of_marginals
from sepmodel.model.product_states import Ansatz
from sepmodel.model.reductions.factors import independent_groups
from sepmodel.model.reductions.permutations import orbit_leaders, permutations_keeping, stabilizer
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named


class PartitionSet(StateSet):
    """A set whose pure states are the products over some partitions of the parties.

    Its cones, cheap tests and ball all follow from its partitions.
    """

    @abstractmethod
    def partitions_of(self, parties: int) -> Iterable[Groups]:
        """List the set's coarsest partitions of so many parties.

        They cannot depend on the dimensions, which local maps change.
        """

    @cached_property
    def partitions(self) -> tuple[Groups, ...]:
        """The coarsest partitions of the set's own parties, arranged for the cones.

        Each starts with its largest group, as cones copy all the others. A partition into single
        parties keeps their order.
        """

        def arranged(groups: Groups) -> Groups:
            """Sort the groups, with the largest dimension first unless all are single parties."""
            ascending = sorted(tuple(sorted(group)) for group in groups)
            if len(groups) < len(self.dims):
                ascending.sort(key=lambda group: -math.prod(self.dims[party] for party in group))
            return tuple(ascending)

        return tuple(map(arranged, self.partitions_of(len(self.dims))))

    @property
    def partition_count(self) -> int:
        """The number of partitions, counted up to one more than ``MAX_PARTITIONS``.

        A set with very many should give this by a formula, so that they are never listed.
        """
        return sum(1 for _ in islice(self.partitions_of(len(self.dims)), MAX_PARTITIONS + 1))

    @cached_property
    def pure_states(self) -> Ansatz:
        return Ansatz(self.dims, self.partitions)

    @cached_property
    def ball(self) -> float:
        """The radius 2^(1 − m/2) of Gurvits and Barnum (2002, 2003), for m groups.

        Here m is the fewest groups that any partition has.
        """
        return float(2 ** (1 - min(map(len, self.partitions)) / 2))

    def hierarchies(self) -> list[Iterator[Cone]]:
        """The one series of cones: the mixture of PST(1), and then those of rising DPS cones."""
        return [(Mixture(PST(1) if k == 1 else DPS(k), self) for k in rising_levels(1))]

    @cached_property
    def ppt_cuts(self) -> tuple[Groups, ...]:
        partitions = self.partitions
        return tuple(cut for cut in cuts(self.dims) if all(refines(p, cut) for p in partitions))

    def criteria(self) -> list[Criterion]:
        """The PPT tests, and a fidelity test if there are several partitions."""
        if len(self.partitions) == 1:
            return self.ppt_criteria()
        fidelity = Criterion("fidelity", partial(fidelity_witness, overlap=self._overlap))
        return [*self.ppt_criteria(), fidelity]

    def evident_member(self, state: Array) -> MemberProof | None:
        """The state as a product of its marginals, if it factors over one of the partitions.

        Returns ``None`` otherwise, and always for a set with a single partition.
        """
        if len(self.partitions) == 1 or len(found := independent_groups(state, self.dims)) == 1:
            return None
        groups = next((groups for groups in self.partitions if refines(found, groups)), None)
        return None if groups is None else product_of_marginals(state, self.dims, groups)

    def holds_all_states_of(self, parties: Collection[int]) -> bool:
        return any(refines([parties], partition) for partition in self.partitions)

    def on(self, dims: Dims) -> StateSet:
        """The set for parties of these dimensions.

        Raises ``TooLargeError`` if its partitions are too many, and ``OptionError`` if they make no
        sense for these parties.
        """
        over, parties = replace(self, dims=dims), len(dims)
        if over.partition_count > MAX_PARTITIONS:
            counts = (replace(self, dims=dims[:fewer]).partition_count for fewer in range(parties))
            most = sum(count <= MAX_PARTITIONS for count in counts) - 1
            remedy = f"at most {most} parties would fit: trace some out with keep, or group them"
            raise too_many_partitions(self.name, parties, remedy)
        listed = list(self.partitions_of(parties))
        if not listed or not all(len(p) > 1 and is_partition(p, parties) for p in listed):
            raise OptionError(
                f"{self.name} makes no sense for {parties} parties; "
                "choose another set with against (--against)"
            )
        return over

    def relaxation(self, cone: Cone) -> Cone:
        """The cone around this set that a user means who names ``cone``.

        A cone around the separable states is summed over the partitions.
        """
        if cone.against == "separable" != self.name:
            return Mixture(cone, self)
        return super().relaxation(cone)

    def _overlap(self, ket: Array, dims: Dims) -> float:
        """An upper bound on |⟨ket|v⟩|² over the set's pure states v.

        A product over a partition is one across each cut between its groups, so each such cut's
        largest squared Schmidt coefficient bounds it.
        """

        @cache
        def across(side: int) -> float:
            """The ket's largest squared Schmidt coefficient across the cut with this bit mask."""
            return float(np.linalg.svd(unfolded(ket, dims, side), compute_uv=False)[0]) ** 2

        return max(min(map(across, unions(groups))) for groups in self.partitions)


def too_many_partitions(name: str, parties: int, remedy: str) -> TooLargeError:
    """The error which says that the set ``name`` has too many partitions, and what to do."""
    return TooLargeError(
        f"{name} has over {MAX_PARTITIONS:,} partitions of {parties} parties; {remedy}"
    )


@dataclass(frozen=True, init=False)
class Mixture(Cone):
    """Sums of one member of a cone for each partition. ``Mixture(PST(1))`` are the PPT mixtures.

    In each partition, all groups but the one of largest dimension are copied; in a tie, the one
    with the first party is not.

    Args:
        cone: ``EXT``, ``PST``, ``DPS`` or ``HT``, at any level.
        against: The set whose partitions are meant. By default they are the cuts.

    Raises:
        OptionError: If the set is no mixture over partitions.

    Example:
        >>> import sepmodel as sm
        >>> round(sm.Problem(sm.states.ghz(3), sm.Mixture(sm.PST(1))).solve().visibility[1], 5)
        0.42857
    """

    cone: Cone = None  # type: ignore[assignment]
    _over: PartitionSet = None  # type: ignore[assignment]
    _chosen: tuple[Groups, ...] | None = None

    uses_permutations = True

    def __init__(self, cone: Cone, against: SetLike = "biseparable") -> None:
        if not isinstance(cone, Cone) or cone.against != "separable" or isinstance(cone, Mixture):
            raise OptionError(f"Mixture takes a two-party cone such as PST(1), not {cone!r}")
        if not isinstance(over := set_named(against), PartitionSet):
            raise OptionError(f"the {over.called('states')} are no mixtures over partitions")
        if over.name == "biseparable":
            cone.levels(parties=2)
        over = replace(over, dims=())
        vars(self).update(cone=cone, _over=over, level=cone.level, formulation=cone.formulation)

    @property
    def against(self) -> str:
        return self._over.name

    @property
    def transposed(self) -> tuple[int, ...]:
        return self.cone.transposed

    def __str__(self) -> str:
        return self._text_around(str(self.cone))

    def __repr__(self) -> str:
        return self._text_around(repr(self.cone))

    def levels(self, parties: int) -> tuple[int, ...]:
        """The copies of each group of a partition, or for a single level of the first two."""
        if isinstance(self.level, int):
            return self.cone.levels(parties=2)
        if any(len(groups) != len(self.level) for groups in self._over.partitions_of(parties)):
            raise OptionError(
                f"{self} has levels for {len(self.level)} groups, but some partition of "
                f"{parties} parties has another number of them; give a single level"
            )
        return tuple(self.level)

    def at_level(self, level: int | Sequence[int]) -> Cone:
        return Mixture(self.cone.at_level(level), self._over)

    def among(self, leaders: Iterable[Groups]) -> "Mixture":
        """The part of this cone on the orbits of some partitions. It need not hold the set."""
        part = copy.copy(self)
        vars(part).update(_chosen=tuple(leaders))
        return part

    def is_ppt(self, parties: int) -> bool:
        return False

    def blueprints(self, dims: Dims, symmetry: Symmetry) -> list[ExtensionSpec]:
        """Specify an extension for one partition of each orbit, or for those chosen by ``among``.

        That is enough, since the state's layout averages over the orbit.
        """
        partitions = _partitions(self._over, dims)
        # An unknown can be taken invariant only where it has no copies, and a single transpose.
        is_plain = max(self.levels(len(dims))) == 1 and max(map(len, partitions)) == 2
        is_plain &= not symmetry.in_spins
        counts = set(map(len, partitions))
        of_groups = {n: self.cone.blueprints((1,) * n, symmetry)[0] for n in counts}
        specs = []
        for groups in self._chosen or orbit_leaders(partitions, symmetry.permutations):
            spec = of_groups[len(groups)]
            fixing = stabilizer(groups, symmetry.permutations) if is_plain else ()
            specs.append(replace(spec, state_dims=dims, groups=groups, stabilizer=fixing))
        return specs

    def usable(self, dims: Dims, symmetry: Symmetry) -> Symmetry:
        """The part of a symmetry that the program uses, with spin blocks where they apply."""
        is_first = len(dims) >= LEAST_QUBITS and max(self.levels(len(dims))) == 1
        in_spins = is_first and symmetry.allows_spins
        in_spins = in_spins and has_spins(dims, self._permutations(dims, symmetry))
        return super().usable(dims, replace(symmetry, in_spins=in_spins))

    def _compact_size(self, spec: ExtensionSpec, symmetry: Symmetry) -> Size:
        return (spin_size if symmetry.in_spins else super()._compact_size)(spec, symmetry)

    def summand(self, spec: ExtensionSpec, symmetry: Symmetry) -> Summand:
        return (build_in_spins if symmetry.in_spins else super().summand)(spec, symmetry)

    def _permutations(self, dims: Dims, symmetry: Symmetry) -> tuple[Permutation, ...]:
        """The symmetry's permutations that keep the partitions and the levels of their groups."""
        # Swapping groups of unequal levels would describe another cone.
        return permutations_keeping(
            _partitions(self._over, dims), symmetry.permutations, self.levels(len(dims))
        )

    def _text_around(self, cone: str) -> str:
        """Write this mixture's name around the text of its inner cone."""
        if self.against == "biseparable":
            return f"Mixture({cone})"
        return f"Mixture({cone}, against={self.against!r})"


@lru_cache(maxsize=16)
def _partitions(over: PartitionSet, dims: Dims) -> tuple[Groups, ...]:
    """The set's partitions on parties of these dimensions, cached."""
    return over.on(dims).pure_states.partitions
