"""The search from above: operators that are separable by construction, near the state."""

from collections.abc import Generator

import numpy as np

from sepmodel.backends.solvers import costs
from sepmodel.backends.solvers.product_fit import (
    Products,
    fit_products,
    random_products,
    spectral_products,
)
from sepmodel.bounds.separable import ppt_proof
from sepmodel.certificates.proofs import Decomposition
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import norm, partial_transpose
from sepmodel.model.reductions.local import LocalMap
from sepmodel.search.inquiry import Inquiry, Search

FIT = "product fit"
ROUNDS = 6
FIT_ITERATIONS = 300


def try_shortcuts(inquiry: Inquiry, local: LocalMap) -> None:
    """Proofs that need no iteration."""
    state = inquiry.state
    nothing = Decomposition(np.zeros(0), np.zeros((0, state.dims[0])), np.zeros((0, state.dims[1])))
    inquiry.offer_separable(nothing, "Gurvits–Barnum ball")
    products = spectral_products(state.bipartite, state.dims)
    inquiry.offer_separable(_decomposition(products, LocalMap.identity(state.dims)), "eigenvectors")
    for frame in (LocalMap.identity(state.dims), local):
        if proof := ppt_proof(state.bipartite, frame):
            inquiry.offer_separable(proof, "ppt")


def separate(inquiry: Inquiry, local: LocalMap) -> Search:
    """Fit the state itself, from one random start after another."""
    state, evidence = inquiry.state, inquiry.evidence
    # Aim a little inside where there is room: the ball then absorbs the fit's error entirely.
    inset = min(evidence.tol, max(0.0, -evidence.lower)) / 2
    # A filter speeds the fit up, but also magnifies any error in the input.
    frames = [LocalMap.identity(state.dims), local] if state.uncertainty > 1e-12 else [local]
    counts = _term_counts(state, frames[0])
    for attempt, terms in enumerate(counts):
        for frame in frames:
            start = fresh_start(inquiry, frame, terms, seed=attempt)
            yield from fit(inquiry, frame, 0.0 if attempt else -inset, start)
        if evidence.is_within_uncertainty and attempt:
            return


def many_terms(local: LocalMap) -> int:
    """D²/2: so many that an interior state is fitted in a few steps from any start."""
    return (local.dims[0] * local.dims[1]) ** 2 // 2 + 1


def fresh_start(inquiry: Inquiry, local: LocalMap, terms: int, seed: int) -> Products | None:
    """``None`` if the limits rule out such a fit."""
    order = local.dims[0] * local.dims[1]
    is_possible = inquiry.has_memory_for(costs.fit_bytes(order, terms))
    if is_possible and inquiry.has_time_for(4 * costs.fit_seconds(order, terms)):
        return random_products(local.dims, terms, seed)
    return None


def fit(
    inquiry: Inquiry, local: LocalMap, noise: float, start: Products | None, enough: float = 0.0
) -> Generator[float, None, tuple[Products | None, float]]:
    """Fit the image of ρ + noise·I until the error is ``enough``. Returns the fit and its error."""
    products, error = start, np.inf
    if start is None:
        return products, error
    inquiry.note(FIT)
    state = inquiry.state
    target = local.apply(state.bipartite + noise * np.eye(len(state.matrix)))
    cost = costs.fit_seconds(len(target), len(start.a))
    worth_checking = 10 * max(inquiry.evidence.tol, state.uncertainty, enough) * local.gains[1]
    steps = zip(range(FIT_ITERATIONS), fit_products(target, start), strict=False)
    for step, (products, error) in steps:
        inquiry.iterations += 1
        if error <= worth_checking or step % 8 == 7:
            inquiry.offer_separable(_decomposition(products, local), FIT)
        inquiry.report(None, FIT)
        if error <= enough or not inquiry.has_time_for(cost):
            break
        yield cost
    inquiry.offer_separable(_decomposition(products or start, local), FIT)
    yield cost
    return products, min(error, norm(target - start.matrix))


def _term_counts(state: State, local: LocalMap) -> list[int]:
    """On the boundary few product states fit, and surplus terms make the convergence sublinear.

    So a state of deficient rank is first tried with hardly more terms than its rank.
    """
    image = local.apply(state.bipartite)
    spectra = np.linalg.eigvalsh([image, partial_transpose(image, local.dims)])
    ranks = (spectra > max(1e-10, state.uncertainty)).sum(axis=1)
    few = [max(1, int(ranks.max())) + extra for extra in (2, 0, 1, 4, 0, 1, 8)]
    few.insert(int(ranks.min() < len(image)), many_terms(local))
    return few * ROUNDS


def _decomposition(products: Products, local: LocalMap) -> Decomposition:
    """Back on the given space, as weights and unit vectors, the heaviest first."""
    back_a, back_b = local.inverse_factors
    a, b = products.a @ back_a.T, products.b @ back_b.T
    size_a, size_b = np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1)
    weights = (size_a * size_b) ** 2
    kept = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 1e-30)]
    return Decomposition(weights[kept], a[kept] / size_a[kept, None], b[kept] / size_b[kept, None])
