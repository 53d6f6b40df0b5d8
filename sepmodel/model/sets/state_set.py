"""What every set of states offers, and the sets by name."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import ClassVar, TypeVar

from sepmodel.certificates.proofs import MemberProof, ppt_suffices
from sepmodel.errors import OptionError
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array, norm, trace, with_noise
from sepmodel.linalg.tensor import Dims, Groups
from sepmodel.model.cones.hierarchies import PST, Cone
from sepmodel.model.criteria import Criterion, ppt_witness
from sepmodel.model.product_states import Ansatz
from sepmodel.support.options import spelling_and_numbers

SETS: dict[str, type["StateSet"]] = {}
"""The classes of all sets, by each spelling of their names. ``register_set`` enters them."""

_PPT = PST(1)

SetClass = TypeVar("SetClass", bound=type["StateSet"])


@dataclass(frozen=True)
class StateSet(ABC):
    """A convex set that holds the fully separable states, and that local maps keep.

    A subclass's own fields are its parameters. It has no parties until it is put ``on`` some.
    """

    dims: Dims = field(default=(), kw_only=True)

    spelling: ClassVar[str]
    is_finest: ClassVar[bool] = False
    """Whether it is just the fully separable states."""
    is_multipartite: ClassVar[bool] = True
    """Whether asking for it says that there are many parties, so that two must not be guessed."""
    blind_spot: ClassVar[str] = ""
    """Why more work may never give a witness, if its cones do not shrink to it."""

    @property
    @abstractmethod
    def inside(self) -> str:
        """What the field calls its states, as in "the state is separable" or "… is of rank 2"."""

    @property
    @abstractmethod
    def outside(self) -> str:
        """What the field calls all other states."""

    @property
    @abstractmethod
    def pure_states(self) -> Ansatz:
        """The unknowns of the search from inside."""

    @property
    @abstractmethod
    def ball(self) -> float:
        """The radius of a ball of members around I: εI + R is in the set if ‖R‖_F ≤ ball·ε."""

    @abstractmethod
    def hierarchies(self) -> list[Iterator[Cone]]:
        """List series of ever smaller cones around the set. The first starts with the cheapest."""

    @property
    def ppt_cuts(self) -> tuple[Groups, ...]:
        """The cuts across which all its states are PPT. Across any other, NPT refutes nothing."""
        return ()

    @property
    def partition_count(self) -> int:
        """The number of partitions in ``pure_states``.

        The work grows with it, so the limits are checked by it first.
        """
        return 1

    def criteria(self) -> list[Criterion]:
        """The cheap tests that come first."""
        return self.ppt_criteria()

    def later_criteria(self) -> list[Criterion]:
        """The cheap tests that are worth their cost only once the search for a member has begun."""
        return []

    def evident_member(self, state: Array) -> MemberProof | None:
        """A proof of membership that the state's own form gives, or ``None`` if there is none."""
        return None

    def holds_all_states_of(self, parties: Collection[int]) -> bool:
        """Whether the set lets these parties be entangled at will, if the other parties are not."""
        return len(parties) < 2

    def holds_supports_of(self, state: Array) -> bool:
        """Whether it holds every state that stays within this one's local supports."""
        return False

    def on(self, dims: Dims) -> "StateSet":
        """The set for parties of these dimensions."""
        return replace(self, dims=dims)

    def sensible_on(self, dims: Dims) -> "StateSet":
        """The set on these parties, as ``on`` gives it, but for its name and its words alone.

        So the parties may be very many.
        """
        return self.on(dims)

    def relaxation(self, cone: Cone) -> Cone:
        """The cone around this set that a user means who names ``cone``.

        Raises ``OptionError`` if that is a cone of another set.
        """
        if cone.against != self.name:
            raise OptionError(
                f"{cone} is a test against the {cone.against} states, "
                f"and not the {self.name} ones; leave out against (--against)"
            )
        return cone

    @property
    def name(self) -> str:
        """The set's name, as ``against`` takes it and certificates store it."""
        parameters = (getattr(self, each.name) for each in fields(self) if not each.kw_only)
        return self.spelling.replace("#", "{}").format(*parameters)

    @property
    def first_cone(self) -> Cone:
        """The cheapest cone around the set."""
        return next(self.hierarchies()[0])

    def words(self, verdict: str) -> str:
        """Put a verdict in this set's own words, such as "biseparable" for "separable"."""
        said = {"entangled": self.outside, "separable": self.inside}.get(verdict, str(verdict))
        return said.removeprefix("of ")

    def called(self, noun: str) -> str:
        """Qualify a noun, as in "separable states" or "states of Schmidt number at most 2"."""
        inside = self.inside
        return f"{noun} {inside}" if inside.startswith("of ") else f"{inside} {noun}"

    @property
    def ingredients(self) -> str:
        """The words for what its states are mixtures of, such as "product states"."""
        return self.called("pure states")

    @property
    def a_state(self) -> str:
        """The words for one of its states, with the article, such as "a separable state"."""
        phrase = self.called("state")
        return f"an {phrase}" if phrase.startswith(("8", "11-", "18-")) else f"a {phrase}"

    def no_sense(self, cause: str) -> OptionError:
        """The error which says that this set makes no sense, and why."""
        return OptionError(f"the set {self.name} (--against) makes no sense: {cause}")

    def ppt_criteria(self) -> list[Criterion]:
        """One PPT test for each of the ``ppt_cuts``."""
        return [Criterion("PPT", partial(ppt_witness, cut=cut), _PPT, cut) for cut in self.ppt_cuts]

    @property
    def is_ppt_exact(self) -> bool:
        """Whether its states are just the PPT ones."""
        return ppt_suffices(*self.dims) and bool(self.ppt_cuts)

    @property
    def ball_slope(self) -> float:
        """The slope for which tI + R, with Tr R = 0, is in the ball if t ≥ slope·‖R‖_F."""
        return math.sqrt(max(0.0, self.ball**-2 - 1 / math.prod(self.dims)))

    def noise_to_enter_ball(self, remainder: Array) -> float:
        """The least μ that puts remainder + μI in the ball, for the best ε."""
        mean = trace(remainder) / len(remainder)
        return norm(with_noise(remainder, -mean)) * self.ball_slope - mean


SetLike = str | StateSet


def register_set(*spellings: str) -> Callable[[SetClass], SetClass]:
    """Make a class decorator that gives a set its name, and then any other names.

    Each # stands for a parameter.
    """

    def enter(kind: SetClass) -> SetClass:
        kind.spelling = spellings[0]
        SETS.update(dict.fromkeys(spellings, kind))
        return kind

    return enter


def set_named(against: SetLike) -> StateSet:
    """Return the set that a user gave or named. Raises ``OptionError`` for an unknown name."""
    if isinstance(against, StateSet):
        return against
    text = "-".join(against.lower().replace("_", " ").split()) if isinstance(against, str) else ""
    spelling, numbers = spelling_and_numbers(text)
    if spelling not in SETS:
        known = dict.fromkeys(kind.spelling for kind in SETS.values())
        plain = " or ".join(each for each in known if "#" not in each)
        numbered = ", ".join(each.replace("#", "k") for each in known if "#" in each)
        raise OptionError(
            f"there is no set {against!r}; against (--against) must be {plain}, "
            f"or one of {numbered} with a whole number for k"
        )
    make: Callable[..., StateSet] = SETS[spelling]
    return make(*numbers)


def check_dims_for(against: SetLike, parties: Parties) -> None:
    """Refuse a set of many parties on two that were only guessed from the order."""
    if (over := set_named(against)).is_multipartite:
        parties.refuse_guess(f"the set of the {over.called('states')}")
