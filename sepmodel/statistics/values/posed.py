"""Expectation values as matrices, on only the qubits that their algebra needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepmodel.backends.auto import Auto
from sepmodel.backends.protocol import Settings, Stop
from sepmodel.bounds.evidence import question_of
from sepmodel.bounds.repair import point_in_cone
from sepmodel.bounds.run import Run
from sepmodel.certificates import pauli_bits
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.pauli_values import (
    MOST_ENTRIES,
    MOST_STRINGS,
    on_kept_qubits,
    stays_without_parties,
)
from sepmodel.certificates.set_rules import checked_set
from sepmodel.errors import StateError, TooLargeError
from sepmodel.inputs.expectations import Expectations, widening_advice
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims, Groups
from sepmodel.model.cones.hierarchies import EXT
from sepmodel.model.objectives.error_bars import ErrorBars
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap
from sepmodel.model.reductions.reduction import Frame, Reduction
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.search.climb import iteration_cost
from sepmodel.search.limits import Limits
from sepmodel.search.scheduler import Scheduler
from sepmodel.solvers import costs
from sepmodel.support.wording import counted, rounded_down

MOST_QUBITS = 12
MOST_ITERATIONS = 20_000


@dataclass(frozen=True, eq=False)
class Posed:
    """Expectation values posed for a question about one set, on all subsystems or on few qubits."""

    data: Expectations
    over: StateSet
    """The set, on the parties of the data."""
    is_kept: Array | None = None
    """Whether each qubit is kept, or ``None`` if the values are posed on all subsystems."""

    @classmethod
    def on_few_qubits(cls, data: Expectations, over: StateSet, beyond: int) -> "Posed":
        """Pose the values on only the qubits that their Pauli strings need.

        All are kept if the order is at most ``beyond``, or the data are not suitable strings.
        """
        letters, groups = pauli_letters(data), data.grouping.groups
        if letters is None or math.prod(over.dims) <= beyond:
            return cls(data, over)
        posed = cls(data, over, needed_qubits(letters, groups, 2))
        if posed.is_all_in_set or stays_without_parties(over.name):
            return posed
        return cls(data, over, needed_qubits(letters, groups, len(groups)))

    @property
    def parties(self) -> Parties:
        return self.data.grouping

    @cached_property
    def dims(self) -> Dims:
        """The parties' dimensions on the kept qubits. A party with none is left out."""
        if self.is_kept is None:
            return self.parties.dims
        sizes = (int(self.is_kept[list(group)].sum()) for group in self.parties.groups)
        return tuple(2**size for size in sizes if size)

    @property
    def is_whole(self) -> bool:
        """Whether no qubit is left out."""
        return self.dims == self.parties.dims

    @property
    def order(self) -> int:
        """The order of a matrix on the kept subsystems."""
        return math.prod(self.dims)

    @cached_property
    def is_all_in_set(self) -> bool:
        """Whether the set has all values that any state has, as the strings clash so little.

        A party whose parts of the strings commute could measure them, and so be left unentangled.
        """
        if self.is_kept is None or (letters := self.data.letters) is None:
            return False
        groups, checked = self.parties.groups, checked_set(self.over.name, self.parties.dims)
        clashing = sum(not pauli_bits.all_commute(letters[:, list(own)]) for own in groups)
        if clashing < 2:
            return True
        if self.over.name.startswith("schmidt-"):
            return min(self.dims) <= checked.schmidt_rank
        # In these sets any so many parties may be entangled.
        is_by_size = self.over.name.endswith(("separable", "-producible"))
        return is_by_size and clashing <= checked.largest_group

    @cached_property
    def observables(self) -> Array:
        """The observables' matrices on the kept qubits, with each party's subsystems side by side.

        Raises ``TooLargeError`` if they are too many or too large.
        """
        if len(self.data.names) * self.order**2 > MOST_ENTRIES or self.order > 2**MOST_QUBITS:
            raise TooLargeError(
                f"these {counted(len(self.data.names), 'observable')} need matrices on "
                f"{math.log2(self.order):.0f} qubits; give fewer of them, or fewer parties with "
                "cut (--cut) or parties (--parties)"
            )
        if self.is_kept is None:
            return np.array([*map(self.parties.in_party_order, self.data.observables)])
        assert self.data.letters is not None
        return on_kept_qubits(self.data.letters, self.parties.groups, self.is_kept).observables

    def bars(self, over: StateSet | None = None) -> ErrorBars:
        """Make the ``ErrorBars`` objective of these values, over a set on ``dims``.

        The default is the separable set. The set does not matter for a program over all states.
        """
        over = over or set_named("separable").on(self.dims)
        return ErrorBars(over, self.observables, self.data.values, self.data.errors)

    def stored(self) -> Mapping[str, Array]:
        """The data as a certificate on ``dims`` holds them."""
        return self.bars().stored()

    def on_all_qubits(self, certificate: Certificate) -> Certificate:
        """Restate a certificate on the kept qubits as one about the data as they were given."""
        question, claim, aids = certificate.question, certificate.claim, certificate.aids
        data = {**question.data, **stored_sigmas(self.data)}
        if self.is_kept is not None and self.data.letters is not None:
            del data["observables"]
            data["paulis"], aids = self.data.letters, {**aids, "kept": 1 * self.is_kept}
            if question.objective == "white_noise" and claim.lower is not None:
                claim = replace(claim, lower=math.ldexp(claim.lower, -int((~self.is_kept).sum())))
        asked = question_of(question.objective, self.over.name, data, self.parties)
        return replace(certificate, dims=self.parties.dims, claim=claim, question=asked, aids=aids)

    def require_a_state(self, scheduler: Scheduler, tol: float) -> Status | None:
        """Refuse values that no state has. Returns the limit that left this open, if one did."""
        work, bars = "the test that some state has these values", self.bars()
        # Finding the symmetry takes a few decompositions of each observable.
        preparing = (10 + len(bars.observables)) * costs.spectrum_seconds(self.order)
        if not scheduler.can_afford(work, preparing, 8 * bars.observables.nbytes):
            return scheduler.obstacle
        if iteration_cost(scheduler, _over_all_states(bars)) is None:
            return scheduler.obstacle
        run, _ = solved_over_all_states(bars, "verdict", tol, scheduler.limits)
        if run.lower <= 0:
            return None if run.upper <= 10 * tol else run.status
        remedy = f"every bar would have to grow by at least {rounded_down(run.lower, 2)}"
        if np.all(bars.errors > 0):
            widths = bars.errors / bars.errors.max()
            run, _ = solved_over_all_states(
                replace(bars, widths=widths), "optimal", tol, scheduler.limits
            )
            remedy = widening_advice(self.data.sigmas * (1 + run.lower / bars.errors.max()))
        raise no_state_has(remedy)


def no_state_has(remedy: str) -> StateError:
    """Make the error that says that no quantum state has these values, with this remedy."""
    return StateError(
        f"no quantum state has these values, as their error bars are hard limits: {remedy}, "
        "or check the values and their signs"
    )


def solved_over_all_states(
    bars: ErrorBars, stop: Stop, tol: float, limits: Limits
) -> tuple[Run, Array | None]:
    """Solve for the least widening of the bars that lets any state at all lie within them.

    Returns the finished run, and the best state that it found, or ``None``.
    """
    settings = Settings(stop, tol, limits.remaining, MOST_ITERATIONS, limits.memory)
    run, best, upper = Run(_over_all_states(bars), Auto(), settings), None, math.inf
    for _ in run:
        if run.upper < upper:
            best, upper = run.candidate, run.upper
    return run, None if best is None else point_in_cone(run.reduction, best)


def _over_all_states(bars: ErrorBars) -> Reduction:
    """Pose the bars' program over all states, by the cone of one copy: every positive matrix."""
    return Reduction(Frame(bars, LocalMap.identity(bars.over.dims)), EXT(1))


def stored_sigmas(data: Expectations) -> dict[str, Array]:
    """The factor by which the bars were widened, as a certificate stores it, unless it is 1.

    With it a file of values can be compared with the certificate's wider bars.
    """
    return {} if data.sigmas == 1 else {"sigmas": np.array(data.sigmas)}


def pauli_letters(data: Expectations) -> Array | None:
    """The data's Pauli strings as letters, or ``None`` unless they are few enough and on qubits."""
    is_suited = set(data.subsystems) == {2} and len(data.names) <= MOST_STRINGS
    return data.letters if is_suited else None


def needed_qubits(letters: Array, parties: Groups, least_parties: int) -> Array:
    """Mark few qubits that can stand in for all, by the rule of ``on_kept_qubits``.

    At least ``least_parties`` parties keep a qubit.
    """
    is_basis = pauli_bits.independent(pauli_bits.columns(letters).T)
    letters = letters[is_basis] if is_basis.any() else letters[:1]
    if len(letters) > 2 * MOST_QUBITS:
        return np.ones(letters.shape[1], bool)
    x, z = pauli_bits.bits_of(letters)
    # A party whose strings clash needs qubits anyway, so its own come first.
    ranked = sorted(parties, key=lambda party: pauli_bits.all_commute(letters[:, list(party)]))
    order = np.array([qubit for party in ranked for qubit in party])
    is_new = pauli_bits.independent(np.stack([x.T[order], z.T[order]], 1).reshape(-1, len(letters)))
    is_kept = np.zeros(len(order), bool)
    is_kept[order] = is_new.reshape(-1, 2).any(axis=1)
    for place, party in enumerate(map(list, ranked)):
        is_kept[party[0]] |= place < least_parties and not is_kept[party].any()
        others = [qubit for qubit in party if not is_kept[qubit]]
        if pauli_bits.all_commute(letters[:, others]):
            continue
        # Keep those whose clashes add up to the clashes of all, so that the rest have none.
        strings = letters[:, others].T
        clashes = pauli_bits.anticommute(strings[:, :, None], strings[:, None]).reshape(
            len(others), -1
        )
        relation = pauli_bits.null_space(np.vstack([clashes, clashes.sum(axis=0)]).T)[-1]
        is_kept[others] = relation[:-1]
    return is_kept
