"""ADMM's step for a relaxed program, taken in the frame of its state.

    min Σ Tr (L₁xₘ)₋   such that  Σ 𝒜xₘ = ρ  and  K(L₀xₘ)K ⪰ 0,   with K = (Dρ)^(−0.3).

The negative part needs no unknown of its own: its proximal map clips eigenvalues, and what it
clips is the dual Qₘ, with 0 ⪯ Qₘ ⪯ I. K leaves the problem as it is, and makes nearly singular
states converge about as fast as others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.solvers.projection import Projector
from sepmodel.solvers.state_frame import StateFrame

POWER = -0.3
COVERING_POWER, COVERING_SCALE = -0.2, 0.5
"""The power and the scale of K when W is fixed. This milder K takes about half the steps."""
FIRST_STEP = 32
"""The first 1/penalty, over a part's mean eigenvalue. Long steps move weight between cuts."""
SHORTEST_STEP = 0.7
FIRST_ADAPTATION = 10
ADAPTATION_SPACING = 1.3
PRIMAL_WEIGHT = 1.5
LEAST_CHANGE = 1.4
LARGEST_CHANGE = 5.0


@dataclass(frozen=True, eq=False)
class RelaxedIterate:
    """One iterate of ADMM on a relaxed program.

    ``slack``, ``duals`` and ``residual`` hold the frame's blocks and then L₁'s. ``error`` is the
    norm of the residual, and ``framed_witness`` is W in the state's frame, once for each summand.
    """

    splitting: "RelaxedSplitting"
    extension: Array
    slack: Array
    duals: Array
    residual: Array
    error: float
    framed_witness: Array

    @cached_property
    def witness(self) -> Array:
        """The witness W, in the coordinates of the state."""
        frame = self.splitting.frame
        return np.asarray(frame.marginal @ frame.out_of(self.framed_witness) / len(frame.summands))

    @property
    def transposed_duals(self) -> Array:
        """The flat vector of all Qₘ."""
        return (
            self.duals[self.splitting.frame.plain.blocks.entries :]
            / self.splitting.transposed_sizes
        )


class RelaxedSplitting:
    """The ADMM step that seeks the witness W and the parts of ρ + ``noise``·I, given as ``target``.

    If a ``witness`` is given instead, it seeks only the Qₘ for which W ⪰ Qₘ^Γ. ``sizes`` are the
    units in which the summands are measured, which gives each a step of its own.
    """

    memory = 10

    def __init__(
        self,
        frame: StateFrame,
        noise: float = 0.0,
        *,
        target: Array | None = None,
        witness: Array | None = None,
        penalty: float | None = None,
        sizes: Array | None = None,
    ) -> None:
        self.frame, self._target = frame, target
        self._witness = None if witness is None else frame.into(frame.copied(witness))
        order = frame.plain.blocks.order / len(frame.summands)
        power, scale = (POWER, 1) if witness is None else (COVERING_POWER, COVERING_SCALE)
        self._stretch = scale * order ** (2 * power) * frame.weights(power, noise)
        self._shares = 1 / (self._stretch**2 + 1)
        sizes = np.ones(len(frame.summands)) if sizes is None else sizes / np.mean(sizes**2) ** 0.5
        self._unknown_sizes = np.repeat(sizes, [summand.unknowns for summand in frame.summands])
        self._plain_sizes, self.transposed_sizes = (
            own.blocks.per_entry(sizes[own.owners]) for own in (frame.plain, frame.transposed)
        )
        self._positive_part = Projector(frame.plain.blocks)
        self._clipped = Projector(frame.transposed.blocks, cap=1.0)
        self.penalty = penalty or frame.plain.blocks.order / FIRST_STEP
        self._next_adaptation = FIRST_ADAPTATION
        self._earlier: RelaxedIterate | None = None

    def point_at(self, extension: Array, witness: Array, transposed_duals: Array) -> Array:
        """Return the iteration's point v that stands for these parts x, this W and these Qₘ."""
        frame, transposed = self.frame, self.frame.transposed.matrix
        rest = frame.into(frame.copied(witness) - transposed_duals @ transposed)
        slack = np.r_[self._stretch * frame.into(extension), transposed @ extension]
        duals, sizes = (
            np.r_[rest / self._stretch, transposed_duals],
            np.r_[self._plain_sizes, self.transposed_sizes],
        )
        return np.asarray(slack / sizes - sizes * duals / self.penalty)

    def evaluate(self, point: Array, tolerance: float = 0.0) -> RelaxedIterate:
        """Do one ADMM step for the genuine negativity, from the splitting's variable ``point``.

        Its projections on the cones may err by ``tolerance``.
        """
        frame, penalty, transposed = self.frame, self.penalty, self.frame.transposed.matrix
        sizes = self.transposed_sizes
        framed, other = np.split(point, [len(self._stretch)])
        positive = self._positive_part(framed, tolerance)
        clipped = sizes * self._clipped(-penalty * other / sizes, penalty * tolerance)
        slack = np.r_[positive, other + clipped / penalty]

        pulled = frame.into((other + 2 / penalty * clipped) @ transposed)
        free = self._shares * (self._stretch * (2 * positive - framed) + pulled)
        if (witness := self._witness) is not None:
            turned = free - self._shares * witness / penalty
            extension = frame.out_of(turned)
        else:
            # All summands have the same L†L, so the nearest solution shares the miss out evenly.
            extension = frame.out_of(free)
            miss = frame.marginal @ (self._unknown_sizes * extension) - self._target
            extension -= self._unknown_sizes * frame.copied(miss / len(frame.summands))
            turned = frame.into(extension)
            witness = penalty * (free - turned) / (self._shares * self._plain_sizes)
        residual = np.r_[self._stretch * turned, transposed @ extension] - slack
        duals = np.r_[penalty * (positive - framed), clipped]
        return RelaxedIterate(
            self, self._unknown_sizes * extension, slack, duals, residual, norm(residual), witness
        )

    def adapt_penalty(self, iterate: RelaxedIterate, iteration: int) -> bool:
        """Rebalance the penalty by how far S and Z have lately moved. Returns whether it changed.

        Their lengths say little here, as the witness of a nearly singular state is huge.
        """
        if iteration < self._next_adaptation or self._witness is not None:
            return False
        self._next_adaptation = int(ADAPTATION_SPACING * iteration) + 5
        earlier, self._earlier = self._earlier, iterate
        if earlier is None:
            return False
        moved = PRIMAL_WEIGHT * self.penalty * norm(iterate.slack - earlier.slack)
        change = (norm(iterate.duals - earlier.duals) / max(moved, 1e-300)) ** 0.5
        if 1 / LEAST_CHANGE < change < LEAST_CHANGE:
            return False
        penalty = self.penalty * min(max(change, 1 / LARGEST_CHANGE), LARGEST_CHANGE)
        before, self.penalty = (
            self.penalty,
            min(penalty, self.frame.plain.blocks.order / SHORTEST_STEP),
        )
        return self.penalty != before
