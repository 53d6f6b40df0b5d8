"""The search for whether a state is in the set: cheap tests, then both kinds of proof at once."""

import math
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import islice, takewhile

import numpy as np

from sepmodel.bounds.evidence import Evidence, Membership, Verdict
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, norm, rounding_level
from sepmodel.linalg.spins import has_spins
from sepmodel.linalg.tensor import partial_transpose
from sepmodel.model.averages import plain_frame
from sepmodel.model.cones.hierarchies import EXT
from sepmodel.model.criteria import Criterion, positivity_witness, widest_ppt_witness
from sepmodel.model.members import empty_mixture, mixture_proof, ppt_proof
from sepmodel.model.objectives.genuine_negativity import GenuineNegativity
from sepmodel.model.objectives.noise import WhiteNoise
from sepmodel.model.product_states import Ansatz
from sepmodel.model.program import Status
from sepmodel.model.reductions.local_maps import LocalMap, Party, marginal_condition, preconditioner
from sepmodel.model.reductions.permutations import permutations_keeping
from sepmodel.model.sets.partitions import Mixture
from sepmodel.model.sets.state_set import SetLike, StateSet
from sepmodel.results.result import Result, result_of
from sepmodel.search.climb import FEW_CUTS, FIRST_MIXTURE_WEIGHT, WhiteNoiseClimb, unlike_cuts
from sepmodel.search.inner_columns import ColumnGeneration, suits_columns
from sepmodel.search.inner_fit import ProductFitter, separate
from sepmodel.search.limits import (
    Limits,
    refuse_if_oversized,
    refuse_if_slow,
    set_within,
    why_open,
)
from sepmodel.search.negativity_cuts import NegativityCuts
from sepmodel.search.scheduler import Goal, Scheduler, Search
from sepmodel.solvers import costs

OTHER_TESTS = "every other test"
POLISHING_STEPS = 4
"""The steps that each fit gets after a verdict. The fit ends quadratically, so a few more often
turn "to within" into a strict proof."""
EXTRA_EFFORT = 0.05
"""Modelled seconds spent on explicit vectors, or a wider radius, once the verdict is known."""
COLUMNS_EFFORT = 0.5
FAINT_MARGIN = 1e-5
"""The margin under which a witness is faint. Such a PPT violation may be the least of a state's
entanglement."""
FAINT_EFFORT = 0.15
SHORTCUT_EFFORT = 0.03
FEW_CUTS_SECONDS = 0.009
"""The modelled time of one decomposition for each partition, from which few cuts pay."""
FEW_CUTS_ORDER = 256
FEW_CUTS_STEPS = 200
"""The steps on few cuts before the set's own cones get their turn. A state that needs more is
faintly entangled at best."""
EVEN_MARGINALS = 5.0
"""The marginals' condition number under which a filter saves the fit less than it costs."""
PART_STEPS = 200
MANY_PARTIES = 6
HEAD_START = 5e-4
"""The fit's head start, in modelled seconds. Setting up the first cone costs at least this."""


class VerdictSearch:
    """The search for a verdict on a state against one set, which starts every question about it.

    ``scheduler`` holds what it has found.
    """

    def __init__(self, state: State, over: StateSet, tol: float, limits: Limits) -> None:
        self.state, self.over = state, over
        self.evidence = Membership(WhiteNoise(self.over, state), tol)
        self.scheduler = Scheduler(self.evidence, limits)
        self.plain = LocalMap.identity(state.dims)
        self.filtered = cache(self._balancing_filter)
        self.suits_few_cuts = cache(self._would_suit_few_cuts)
        self._uses_columns = cache(self._would_use_columns)
        self._searches: list[Search] = []
        self._is_screened = self._is_prepared = False
        self._early_end: Status | None = None
        """Why no long search is needed or possible, once ``_prepare`` has found that."""

    @property
    def can_go_on(self) -> bool:
        """Whether another ``run`` would do more."""
        return bool(self._searches) and self._goal() is None

    def screen(self) -> Status | None:
        """Run the cheap tests, unless that is done. Returns why they settle it, if they do."""
        if not self._is_screened:
            self._is_screened = True
            self._try_first_tests()
            self._strengthen_faint_witness()
        return self._goal()

    def run(self, effort: float = math.inf) -> Status:
        """Search for about ``effort`` modelled seconds, and return why it stopped.

        It can be run again, to go on.
        """
        scheduler, evidence = self.scheduler, self.evidence
        if not self._is_prepared:
            self._early_end, self._is_prepared = self._prepare(), True
        if self._early_end is not None:
            return self._early_end
        status = scheduler.interleave(self._searches, self._goal, effort)
        if evidence.membership is not None:
            polishing: list[Search] = [islice(fit, POLISHING_STEPS) for fit in self._fits]
            scheduler.interleave(polishing, self._is_polished)
        is_near = status is Status.STALLED and evidence.is_within_uncertainty
        return Status.NEAR_CONE if is_near else status

    def result(self, status: Status) -> Result:
        """Return the ``Result`` so far, with advice if the question is open.

        It is for the objective that the scheduler has gone on to, if it has.
        """
        evidence = self.scheduler.evidence
        is_open = evidence.verdict is Verdict.INCONCLUSIVE
        advice = evidence.objective.advice(evidence.lower, evidence.upper, status)
        if not advice and is_open and status is not Status.INTERRUPTED:
            advice = self._why_undecided(status)
        route = self.scheduler.route(status, advice or why_open(self.over, status), is_open=is_open)
        found = result_of(evidence, route, evidence.upper)
        return replace(found, is_narrowed=self.scheduler.asked is not None)

    def try_shortcuts(self, local: LocalMap) -> None:
        """Offer the members that need no iteration: the ball around I/D, eigenvectors and PPT.

        The proof by PPT is tried both without a filter and under ``local``.
        """
        scheduler, state = self.scheduler, self.state
        scheduler.offer_member(empty_mixture(state.dims), "Gurvits–Barnum ball")
        if self._needs_only_averages() or not self._can_afford_shortcuts():
            return
        order = len(state.matrix)
        each = costs.spectrum_seconds(order) * (0.2 + len(self._eigenvectors) / order)
        for part in self.over.pure_states.parts[: 1 + int(SHORTCUT_EFFORT / each)]:
            self._offer_eigenvectors(part)
        for frame in (self.plain, local):
            if proof := ppt_proof(state.grouped, frame):
                scheduler.offer_member(proof, "ppt")

    @cached_property
    def _eigenvectors(self) -> Array:
        """The eigenvectors of the state's support as rows, each times its eigenvalue's root."""
        values, vectors = np.linalg.eigh(self.state.grouped)
        return np.asarray((vectors * np.sqrt(values.clip(0))).T[values >= min(1e-15, values[-1])])

    def _offer_eigenvectors(self, part: Ansatz) -> None:
        """Offer the mixture of one partition's products that are near the state's eigenvectors."""
        self.scheduler.offer_member(mixture_proof(part.nearest(self._eigenvectors)), "eigenvectors")

    def _can_afford_shortcuts(self) -> bool:
        """Whether there is time for the filter and for the members that need no iteration."""
        seconds = costs.shortcut_seconds(len(self.state.matrix))
        return self.scheduler.can_afford(OTHER_TESTS, seconds)

    def _would_suit_few_cuts(self) -> bool:
        """Whether a witness against the biseparable states is much cheaper than the first cone.

        It is one against every mixture over partitions. Spin blocks make that cone cheap already.
        """
        over, state = self.over, self.state
        if not isinstance(over.first_cone, Mixture) or len(state.matrix) > FEW_CUTS_ORDER:
            return False
        if over.partition_count * costs.spectrum_seconds(len(state.matrix)) < FEW_CUTS_SECONDS:
            return False
        moves = plain_frame(self.evidence.objective).find_full_symmetry().permutations
        is_kept = permutations_keeping(over.pure_states.partitions, moves, (1,)) == moves
        return is_kept and not has_spins(state.dims, moves)

    def _would_use_columns(self) -> bool:
        """Whether column generation joins the search: it suits the state, and the parties are many.

        A set of a single partition needs two parties more, as its fits stay quick for longer, and
        give fewer terms.
        """
        least = MANY_PARTIES + 2 * (self.over.partition_count == 1)
        return len(self.state.dims) >= least and suits_columns(self.evidence.objective)

    def _needs_only_averages(self) -> bool:
        """Whether column generation replaces the fits: it is in use, and ρ has full rank.

        Its averages reach any state inside. On the boundary, fits of few terms do better.
        """
        return self.state.least_eigenvalue > self.evidence.tol and self._uses_columns()

    def _strengthen_faint_witness(self) -> None:
        """Try the set's own cones briefly, if a cheap test's witness has hardly any margin."""
        scheduler, evidence = self.scheduler, self.evidence
        is_faint = evidence.verdict is Verdict.ENTANGLED and evidence.lower < FAINT_MARGIN
        if is_faint and not self.over.is_ppt_exact:
            climb = WhiteNoiseClimb(scheduler, evidence.objective, "optimal", FAINT_MARGIN / 10)
            scheduler.interleave([iter(climb)], self._is_clear, FAINT_EFFORT)

    def _prepare(self) -> Status | None:
        """Run the cheap tests and shortcuts, and set up the searches for a witness and a mixture.

        Returns a status if the verdict is known or the time is up, and otherwise ``None``.
        """
        scheduler, evidence, objective = self.scheduler, self.evidence, self.evidence.objective
        if status := self.screen():
            return status
        if not self._needs_only_averages() and not self._can_afford_shortcuts():
            return Status.TIME_LIMIT

        self.try_shortcuts(self._map_for_fits)
        if evidence.verdict is Verdict.SEPARABLE:
            effort = COLUMNS_EFFORT if self._uses_columns() else EXTRA_EFFORT
            scheduler.interleave(list(self._fits), self._has_products, effort)
            return Status.DECIDED

        # Where eigenvalues have done the first cone's work, a fit is worth trying at any size.
        if not (self.over.first_cone.is_spectral(len(self.state.dims)) or self.suits_few_cuts()):
            refuse_if_oversized(objective, scheduler.limits)
        tol = min(evidence.tol, 1e-7)
        cones = WhiteNoiseClimb(scheduler, objective, "verdict", tol, self.filtered)
        useful_cones = takewhile(lambda _: not evidence.is_within_uncertainty, cones)
        self._searches += [*self._fits, self._from_outside(useful_cones)]
        return None

    def _try_first_tests(self) -> None:
        """Try the set's criteria and evident member, the criteria under a filter, and positivity.

        Each stage after the first runs only while the question is open.
        """
        scheduler, state, criteria = self.scheduler, self.state, self.over.criteria()
        try_criteria(self.scheduler, self.state, criteria, self.plain, until=self._is_clear)
        if not self._goal() and self.evidence.lower > 0:
            # The witness that stands the most noise need not be the one that survives most error.
            widest = [
                own._replace(witness=partial(widest_ppt_witness, cut=own.cut))
                for own in criteria
                if own.cut
            ]
            try_criteria(scheduler, state, widest, self.plain, until=self._goal)
        if not self._goal() and (member := self.over.evident_member(state.grouped)):
            scheduler.offer_member(member, "product of marginals")
        if self._goal() or scheduler.limits.remaining < costs.shortcut_seconds(len(state.matrix)):
            return
        if self.evidence.lower > -FAINT_MARGIN and self.filtered("b") is not self.plain:
            try_criteria(self.scheduler, self.state, criteria, self.filtered("b"))
        if not self._goal():
            witness = positivity_witness(state.grouped, state.dims)
            scheduler.offer_witness(witness, EXT(1), "eigenvalue")

    def _from_outside(self, cones: Search) -> Search:
        """Seek a witness from outside, yielding each step's price.

        The later criteria come first, then a few steps on few cuts, then ``cones``, and last the
        rest of the steps on few cuts.
        """
        if criteria := self.over.later_criteria():
            for local in (self.plain, self.filtered("b")):
                try_criteria(self.scheduler, self.state, criteria, local)
        yield costs.spectrum_seconds(len(self.state.matrix)) * 3 + HEAD_START
        few_cuts = self._few_cuts()
        yield from islice(few_cuts, FEW_CUTS_STEPS)
        yield from cones
        yield from few_cuts

    def _few_cuts(self) -> Search:
        """Seek the genuine negativity's witness on few cuts, if that suits the question."""
        if self.suits_few_cuts():
            genuine = GenuineNegativity.of(self.state)
            search = NegativityCuts(self.scheduler, Evidence(genuine, self.evidence.tol)).refuting()
            yield from (FIRST_MIXTURE_WEIGHT * price for price in search)

    @cached_property
    def _fits(self) -> list[Search]:
        """The searches from inside, which do no work before they are advanced.

        One fits all pure states of the set, and one single partitions if it has several. Column
        generation joins or replaces them where it is in use.
        """
        pure_states, evidence = self.over.pure_states, self.evidence
        fits = [] if self._needs_only_averages() else [self._fit(pure_states)]
        if fits and len(pure_states.partitions) > 1:
            fits.append(self._fit_ppt_parts(pure_states))
        if self._uses_columns():
            fits.append(iter(ColumnGeneration(self.scheduler, evidence.objective, evidence.tol)))
        return fits

    def _fit(self, ansatz: Ansatz) -> Search:
        """Fit sums of these pure states to the state. Nothing is set up before its turn."""
        scheduler, objective = self.scheduler, self.evidence.objective
        yield costs.spectrum_seconds(len(self.state.matrix)) * 3
        frames = [self._map_for_fits]
        # A filter speeds the fit up, but also magnifies any error in the input.
        if self.state.uncertainty > 1e-12 and self._map_for_fits is not self.plain:
            frames.insert(0, self.plain)
        fitters = [ProductFitter(scheduler, objective, local, ansatz) for local in frames]
        yield from separate(scheduler, objective, fitters)

    def _fit_ppt_parts(self, ansatz: Ansatz) -> Search:
        """Fit the state over one partition at a time, for those across which it is PPT.

        A single partition may be enough, but only such a one.
        """
        state = self.state
        doubt = state.uncertainty + rounding_level(len(state.matrix))
        for part, groups in zip(ansatz.parts, ansatz.partitions, strict=True):
            yield costs.spectrum_seconds(len(state.matrix)) * (len(groups) - 1)
            images = (partial_transpose(state.grouped, state.dims, group) for group in groups[1:])
            if all(np.linalg.eigvalsh(image)[0] >= -doubt for image in images):
                self._offer_eigenvectors(part)
                yield from islice(self._fit(part), PART_STEPS)

    @cached_property
    def _map_for_fits(self) -> LocalMap:
        """The local map for fits: the balancing filter, or the identity if marginals are even."""
        is_even = marginal_condition(self.state.grouped, self.state.dims) < EVEN_MARGINALS
        return self.plain if is_even else self.filtered("b")

    def _balancing_filter(self, extend: Party) -> LocalMap:
        """Return the filter that balances the marginals, or the identity beyond two parties."""
        state = self.state
        if len(state.dims) > 2:
            # Many states of several parties have no balanced form, and filters would run away.
            return self.plain
        return preconditioner(
            state.grouped, state.dims, extend, noise=state.uncertainty, balance=True
        )

    def _goal(self) -> Status | None:
        """Return ``DECIDED`` once there is a verdict, or ``None`` while one may still be found.

        It is ``NEAR_CONE`` if a witness rules out a member, and the uncertainty rules out a
        witness.
        """
        evidence = self.evidence
        if evidence.verdict is not Verdict.INCONCLUSIVE:
            return Status.DECIDED
        is_hopeless = evidence.is_within_uncertainty and evidence.lower > evidence.tol
        return Status.NEAR_CONE if is_hopeless else None

    def _is_clear(self) -> Status | None:
        """Return ``DECIDED`` if a witness gives the verdict by more than a faint margin."""
        is_clear = (
            self.evidence.verdict is Verdict.ENTANGLED and self.evidence.lower >= FAINT_MARGIN
        )
        return Status.DECIDED if is_clear else None

    def _has_products(self) -> Status | None:
        """Return ``DECIDED`` if an explicit mixture is within ``tol`` of the state."""
        explicit = self.evidence.list_terms()
        is_close = (
            explicit is not None
            and norm(explicit.matrix() - self.state.grouped) <= self.evidence.tol
        )
        return Status.DECIDED if is_close else None

    def _is_polished(self) -> Status | None:
        """Return ``DECIDED`` once μ* ≤ 1e-12 is proved, and an explicit mixture fits the state."""
        return Status.DECIDED if self.evidence.upper <= 1e-12 and self._has_products() else None

    def _why_undecided(self, status: Status) -> str:
        """Return the advice for an inconclusive result: its likely cause, and a remedy."""
        evidence, state, inside = self.evidence, self.state, self.over.inside
        is_near = evidence.is_within_uncertainty
        asked = self.scheduler.evidence
        margin = max(evidence.lower, asked.lower if asked.objective.relaxes else 0)
        if state.uncertainty > 1e-12 and (is_near or margin > evidence.tol):
            cause = f"{self.over.a_state} lies within" if is_near else "no witness found survives"
            remedy = {
                "stated": f"{'only a' if is_near else 'a'} more precise measurement can decide",
                "estimated": "give more digits, or state the true uncertainty (--uncertainty)",
            }.get(state.uncertainty_source, "")
            return f"{cause} the input's uncertainty of {state.uncertainty:.2g}: {remedy}"
        if self.scheduler.hint or evidence.upper <= evidence.tol:
            hidden = f"it is {inside} to within tol, but not once its local filter is undone"
            remedy = "rounding hides the answer, so test the state before it was filtered"
            return f"{self.scheduler.hint or hidden}: {remedy}"
        negative_part = -state.least_eigenvalue
        if negative_part > evidence.tol and evidence.lower <= negative_part + evidence.tol:
            return (
                "the matrix is not positive, which is no entanglement: "
                "state its uncertainty (--uncertainty)"
            )
        if status is Status.OPTIMAL and asked.objective.relaxes:
            return f"for a verdict, run detect with against={self.over.name!r} (--against)"
        return (
            why_open(self.over, status)
            or "the state may be on the boundary: try a larger tol (--tol)"
        )


def verdict_search(state: State, against: SetLike, tol: float, limits: Limits) -> VerdictSearch:
    """Set up the search for a verdict. Raises ``TooLargeError`` if it cannot fit the limits."""
    refuse_if_slow(state, limits)
    return VerdictSearch(state, set_within(limits, against, state.dims, state.grouped), tol, limits)


def try_criteria(
    scheduler: Scheduler,
    state: State,
    criteria: list[Criterion],
    local: LocalMap,
    until: Goal = lambda: None,
) -> None:
    """Run cheap tests on the state under a local map, and offer their witnesses to the scheduler.

    After the first it stops once ``until`` is reached or time is short. Of many cuts, it tests one
    of each orbit.
    """
    each = costs.spectrum_seconds(len(state.matrix))
    unlike = cache(lambda: set(unlike_cuts(scheduler.evidence.objective)))
    for place, (name, witness, cone, cut) in enumerate(criteria):
        if place and (until() or not scheduler.can_afford(f"the rest of the {name} test", each)):
            return
        if place and cut and len(criteria) > FEW_CUTS and cut not in unlike():
            continue
        scheduler.note(name)
        scheduler.offer_witness(witness(state.grouped, local), cone, name.lower())
