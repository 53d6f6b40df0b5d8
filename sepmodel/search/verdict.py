"""Is a state in the set? Cheap tests first, and then both kinds of proof are sought at once."""

import math
from functools import cache, cached_property
from itertools import islice, takewhile

import numpy as np

from sepmodel.bounds.evidence import Membership, Verdict
from sepmodel.certificates.proofs import ppt_suffices
from sepmodel.linalg.hermitian import norm, rounding_level
from sepmodel.linalg.tensor import Groups, cuts, partial_transpose
from sepmodel.model import criteria
from sepmodel.model.cones.hierarchies import EXT, PST
from sepmodel.model.members import empty_mixture, mixture_proof, ppt_proof
from sepmodel.model.product_states import Ansatz
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap, Party, marginal_condition, preconditioner
from sepmodel.search.hierarchy import climb, refuse_if_oversized
from sepmodel.search.inner_fit import ProductFitter, separate
from sepmodel.search.scheduler import Scheduler, Search
from sepmodel.solvers import costs

OTHER_TESTS = "every other test"
POLISHING_STEPS = 4
"""The fit ends quadratically, so a few more steps often turn "to within" into a strict proof."""
EXTRA_EFFORT = 0.05
"""Modelled seconds spent on explicit vectors, or a wider radius, once the verdict is known."""
FAINT_MARGIN = 1e-5
"""Under this, a PPT violation may be the least of a state's entanglement."""
FAINT_EFFORT = 0.15
SHORTCUT_EFFORT = 0.6
EVEN_MARGINALS = 5.0
"""Under this condition number a filter saves the fit less than it costs."""
HEAD_START = 5e-4
"""For the fit. Setting up the first cone costs at least this."""
REALIGNED_ORDER = 10
"""For smaller states the first cones are quick, and they give stronger witnesses."""


class VerdictSearch:
    def __init__(self, scheduler: Scheduler, evidence: Membership) -> None:
        self.scheduler, self.evidence = scheduler, evidence
        self.state, self.over = evidence.state, evidence.objective.over
        self.plain = LocalMap.identity(self.state.dims)
        self.filtered = cache(self._filtered)

    def run(self, effort: float = math.inf) -> Status:
        scheduler, evidence, state = self.scheduler, self.evidence, self.state
        self._try_criteria()
        if evidence.verdict is Verdict.ENTANGLED:
            if evidence.lower < FAINT_MARGIN and not ppt_suffices(*state.dims):
                scheduler.interleave(
                    [climb(scheduler, evidence.objective, "optimal", FAINT_MARGIN / 10)],
                    self._is_clear,
                    FAINT_EFFORT,
                )
            return Status.DECIDED
        if self._goal() or not scheduler.can_afford(
            OTHER_TESTS, costs.shortcut_seconds(len(state.matrix))
        ):
            return self._goal() or Status.TIME_LIMIT
        self.try_shortcuts(self._for_fits)
        fits = self._fits()
        if evidence.verdict is Verdict.SEPARABLE:
            scheduler.interleave(fits, self._has_products, EXTRA_EFFORT)
            return Status.DECIDED

        if len(self.over.partitions) > 1:
            refuse_if_oversized(scheduler)
        cones = climb(
            scheduler, evidence.objective, "verdict", min(evidence.tol, 1e-7), self.filtered
        )
        useful_cones = takewhile(lambda _: not evidence.is_within_uncertainty, cones)
        status = scheduler.interleave([*fits, self._realign(useful_cones)], self._goal, effort)
        if evidence.inside is not None:
            polishing: list[Search] = [islice(own, POLISHING_STEPS) for own in fits]
            scheduler.interleave(polishing, self._is_polished)
        is_near = status is Status.STALLED and evidence.is_within_uncertainty
        return Status.NEAR_CONE if is_near else status

    def try_shortcuts(self, local: LocalMap) -> None:
        """Members that need no iteration."""
        scheduler, state = self.scheduler, self.state
        scheduler.offer_separable(empty_mixture(state.dims), "Gurvits–Barnum ball")
        if not scheduler.can_afford(OTHER_TESTS, costs.shortcut_seconds(len(state.matrix))):
            return
        values, vectors = np.linalg.eigh(state.grouped)
        rows = (vectors * np.sqrt(values.clip(0))).T[values >= min(1e-15, values[-1])]
        each = costs.spectrum_seconds(len(values)) * (0.2 + len(rows) / len(values))
        for split in self.over.partitions[: 1 + int(SHORTCUT_EFFORT / each)]:
            scheduler.offer_separable(
                mixture_proof(Ansatz(state.dims, (split,)).nearest(rows)), "eigenvectors"
            )
        for frame in (self.plain, local):
            if proof := ppt_proof(state.grouped, frame):
                scheduler.offer_separable(proof, "ppt")

    def try_cuts(self, stop_early: bool = False) -> None:
        """An NPT cut refutes separability, and so full separability."""
        self.scheduler.note("PPT")
        each = costs.spectrum_seconds(len(self.state.matrix))
        for cut in cuts(self.state.dims):
            self.scheduler.offer_witness(
                criteria.ppt_witness(self.state.grouped, self.plain, cut), PST(1), "ppt"
            )
            if stop_early and self._is_clear():
                return
            if len(self.state.dims) > 2 and not self.scheduler.can_afford(
                "PPT across some cuts", each
            ):
                return

    def _try_criteria(self) -> None:
        scheduler, state, partitions = self.scheduler, self.state, self.over.partitions
        if len(partitions) > 1:
            scheduler.note("fidelity")
            scheduler.offer_witness(
                criteria.fidelity_witness(state.grouped, state.dims, partitions), None, "fidelity"
            )
        else:
            self.try_cuts(stop_early=True)
        if self._goal() or scheduler.limits.remaining < costs.shortcut_seconds(len(state.matrix)):
            return
        if len(state.dims) == 2 and self.evidence.lower > -FAINT_MARGIN:
            scheduler.offer_witness(
                criteria.ppt_witness(state.grouped, self.filtered("b")), PST(1), "ppt"
            )
        if not self._goal():
            scheduler.offer_witness(
                criteria.positivity_witness(state.grouped, state.dims), EXT(1), "eigenvalue"
            )

    def _realign(self, cones: Search) -> Search:
        """The search from outside, which for two parties starts with one SVD in each frame."""
        if len(self.state.dims) == 2 and len(self.state.matrix) >= REALIGNED_ORDER:
            self.scheduler.note("realignment")
            for local in (self.plain, self.filtered("b")):
                witness = criteria.realignment_witness(self.state.grouped, local)
                self.scheduler.offer_witness(witness, None, "realignment")
        yield costs.spectrum_seconds(len(self.state.matrix)) * 3 + HEAD_START
        yield from cones

    def _fits(self) -> list[Search]:
        """Nothing is set up before its turn. A separable cut proves biseparability."""
        scheduler, objective, state = self.scheduler, self.evidence.objective, self.state

        def across(partitions: tuple[Groups, ...]) -> Search:
            yield costs.spectrum_seconds(len(state.matrix)) * 3
            # A filter speeds the fit up, but also magnifies any error in the input.
            is_risky = state.uncertainty > 1e-12 and self._for_fits is not self.plain
            frames = [self.plain] * is_risky + [self._for_fits]
            yield from separate(
                scheduler,
                objective,
                [ProductFitter(scheduler, objective, f, partitions) for f in frames],
            )

        def ppt_cuts() -> Search:
            doubt = state.uncertainty + rounding_level(len(state.matrix))
            for cut in self.over.partitions:
                yield costs.spectrum_seconds(len(state.matrix))
                if (
                    np.linalg.eigvalsh(partial_transpose(state.grouped, state.dims, cut[1]))[0]
                    >= -doubt
                ):
                    yield from islice(across((cut,)), 200)

        return [across(self.over.partitions), *[ppt_cuts()] * (len(self.over.partitions) > 1)]

    @cached_property
    def _for_fits(self) -> LocalMap:
        is_even = marginal_condition(self.state.grouped, self.state.dims) < EVEN_MARGINALS
        return self.plain if is_even else self.filtered("b")

    def _filtered(self, extend: Party) -> LocalMap:
        state = self.state
        if len(state.dims) > 2:
            # Many states of several parties have no balanced form, and filters would run away.
            return self.plain
        return preconditioner(
            state.grouped, state.dims, extend, noise=state.uncertainty, balance=True
        )

    def _goal(self) -> Status | None:
        evidence = self.evidence
        if evidence.verdict is not Verdict.INCONCLUSIVE:
            return Status.DECIDED
        is_hopeless = evidence.is_within_uncertainty and evidence.lower > evidence.tol
        return Status.NEAR_CONE if is_hopeless else None

    def _is_clear(self) -> Status | None:
        is_clear = (
            self.evidence.verdict is Verdict.ENTANGLED and self.evidence.lower >= FAINT_MARGIN
        )
        return Status.DECIDED if is_clear else None

    def _has_products(self) -> Status | None:
        explicit = self.evidence.decomposition
        is_close = (
            explicit is not None
            and norm(explicit.matrix() - self.state.grouped) <= self.evidence.tol
        )
        return Status.DECIDED if is_close else None

    def _is_polished(self) -> Status | None:
        return Status.DECIDED if self.evidence.upper <= 1e-12 and self._has_products() else None
