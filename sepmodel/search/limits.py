"""What the user allows one call, and the refusal of work that cannot be done within it."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from time import perf_counter

import numpy as np

from sepmodel.bounds.run import Callback, check_callback
from sepmodel.certificates.schema import MAX_PARTITIONS
from sepmodel.errors import OptionError, TooLargeError
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.cones.sectors import Symmetry
from sepmodel.model.objectives.objective import Objective
from sepmodel.model.program import Status
from sepmodel.model.reductions.hidden_phases import aligning_basis
from sepmodel.model.reductions.local_maps import LocalMap, Party
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.partitions import too_many_partitions
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named
from sepmodel.solvers import costs
from sepmodel.support.memory import MemoryLimit, bytes_allowed, too_large
from sepmodel.support.options import one_of, seconds_allowed
from sepmodel.support.wording import counted


@dataclass(frozen=True)
class Limits:
    """What the user allows one call. Its clock runs from when it is made."""

    started: float
    deadline: float
    memory: float
    extend: Party | None
    callback: Callback | None
    effort: float = math.inf
    """The modelled seconds after which a search gives up. Unlike the clock's, they repeat."""

    @classmethod
    def of(
        cls,
        time_limit: float | None,
        memory_limit: MemoryLimit = None,
        extend: Party | None = None,
        callback: Callback | None = None,
    ) -> "Limits":
        """Check the user's options, and return them as limits whose clock starts at once."""
        started = perf_counter()
        return cls(
            started,
            started + seconds_allowed(time_limit),
            bytes_allowed(memory_limit),
            one_of("extend", extend, ("a", "b", None)),
            None if callback is None else check_callback(callback),
        )

    def require(self, work: str, remedy: str, *, seconds: float, memory: float = 0.0) -> None:
        """Raise ``TooLargeError`` if work of this estimated time or memory exceeds the limits.

        This is for work that cannot be stopped once it has begun.
        """
        if memory > self.memory:
            raise too_large(work, memory, self.memory, remedy)
        if seconds > max(self.remaining, 0) + 1:
            raise TooLargeError(
                f"{work} needs about {float(f'{seconds:.2g}'):,g} s, above the time limit; "
                f"{remedy}, or raise time_limit (--time-limit)"
            )

    @property
    def remaining(self) -> float:
        """The seconds until the deadline, which are negative once it has passed."""
        return self.deadline - perf_counter()

    def share(self, fraction: float) -> "Limits":
        """Return the same limits with only this fraction of the time that is left."""
        return replace(self, deadline=perf_counter() + fraction * max(self.remaining, 0))


def limit_advice(status: Status) -> str:
    """Return what to tell the user after a limit or an interruption, or "" for any other status."""
    return {
        Status.TIME_LIMIT: "allow more time with time_limit (--time-limit)",
        Status.MEMORY_LIMIT: "higher levels need a larger memory_limit (--memory-limit)",
        Status.INTERRUPTED: "the bounds so far hold; run it again to let it finish",
        Status.ITERATION_LIMIT: "allow more iterations with max_iterations (--max-iterations)",
    }.get(status, "")


def why_open(over: StateSet, status: Status) -> str:
    """Explain why a search that stopped with this status left the question open, or return "".

    The text is the advice on its limit and, if it stalled or ran out of time, the set's blind spot.
    """
    is_short = status in (Status.STALLED, Status.TIME_LIMIT)
    return "; ".join(filter(None, (limit_advice(status), over.blind_spot if is_short else "")))


def set_within(
    limits: Limits, against: SetLike, dims: Dims, matrix: Array | None = None
) -> StateSet:
    """Return the set on these parties, or raise ``TooLargeError`` if it has too many partitions.

    They are too many for a certificate, or if the limits leave no time for the set's first tests.
    If all permutations fix the ``matrix`` that is asked about, few of those tests are needed.
    """
    named = set_named(against)
    if len(dims) == 2:
        return named.on(dims)
    if limits.extend:
        raise OptionError("extend chooses between two parties; leave it out, or give a cut")

    def work(count: int) -> tuple[int, float]:
        """Return the number of partitions of the first ``count`` parties, and their least seconds.

        The partitions multiply with each party, and each takes a decomposition at least.
        """
        partitions = replace(named, dims=dims[:count]).partition_count
        return partitions, partitions * costs.spectrum_seconds(math.prod(dims[:count]))

    def fits(count: int) -> bool:
        """Whether the partitions of the first ``count`` parties are few enough for the limits."""
        partitions, seconds = work(count)
        return partitions <= MAX_PARTITIONS and seconds <= max(limits.remaining, 0) + 1

    if fits(len(dims)):
        return named.on(dims)
    (partitions, seconds), remedy = work(len(dims)), _fewer_parties(len(dims), fits)
    if partitions > MAX_PARTITIONS:
        raise too_many_partitions(named.name, len(dims), remedy)
    if matrix is not None and set(dims) == {2} and aligning_basis(matrix, dims):
        return named.on(dims)
    raise TooLargeError(
        f"a search over {counted(partitions, 'partition')} of {len(dims)} parties needs "
        f"{seconds:,.0f} s or more, above the time limit; {remedy}, "
        "or raise time_limit (--time-limit)"
    )


def refuse_if_slow(state: State, limits: Limits) -> None:
    """Raise ``TooLargeError`` if the first test on a state of two parties would overrun the time.

    The input's own eigenvalues are already known. A verdict takes at least one set more.
    """
    order = len(state.matrix)
    needed = costs.spectrum_seconds(order) * (1 if np.iscomplexobj(state.matrix) else 0.3)
    if len(state.dims) == 2 and needed > limits.remaining + 1:
        raise TooLargeError(
            f"the first test on a state of order {order} needs about {needed:.2g} s, "
            "more than is left of the time limit; raise time_limit (--time-limit)"
        )


def refuse_if_oversized(objective: Objective, limits: Limits) -> None:
    """Raise ``TooLargeError`` if the first cone on three or more parties does not fit the memory.

    Such a question is refused, and not searched in vain.
    """
    if len(dims := objective.over.dims) == 2:
        return
    frame, cone = Frame(objective, LocalMap.identity(dims)), objective.over.first_cone
    if (needed := costs.splitting_bytes(Reduction(frame, cone).size)) > limits.memory:
        remedy = what_would_fit(frame, cone, limits.memory)
        raise too_large(f"{cone} on {len(dims)} parties", needed, limits.memory, remedy)


def what_would_fit(frame: Frame, cone: Cone, memory: float) -> str:
    """Return advice on what would fit this memory: a lower level, or else a smaller problem."""
    dims = frame.given.dims
    for smaller in cone.smaller():
        if costs.splitting_bytes(Reduction(frame, smaller).size) <= memory:
            return f"compact {smaller} with backend 'admm' and symmetry on would fit"
    if len(dims) == 2:
        return "use a smaller state"
    lowest, plain = cone.at_level(1), Symmetry(None, frame.symmetry.is_complex)

    def fits(count: int) -> bool:
        """Whether the cone's first level on the first ``count`` parties fits the memory."""
        # The set may make no sense for so few, which costs nothing.
        with suppress(OptionError):
            return costs.splitting_bytes(lowest.size(dims[:count], plain)) <= memory
        return True

    return _fewer_parties(len(dims), fits)


def _fewer_parties(count: int, fits: Callable[[int], bool]) -> str:
    """Return advice that names the most parties under ``count`` that fit, and how to get so few."""
    most = max(takewhile(fits, range(3, count)), default=2)
    remedies = "trace some out with keep, group them with parties, test one cut"
    return f"at most {most} such parties would fit: {remedies}"
