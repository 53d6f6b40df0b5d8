"""Results in a physicist's words: what holds, for which set, and on what assumptions."""

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.misfit import Misfit
from sepmodel.certificates.proofs import Biseparation, Decomposition
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, rounding_level
from sepmodel.linalg.tensor import Groups
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.support.wording import (
    finite_or_none,
    interval,
    report,
    rounded_down,
    rounded_up,
    times,
)

if TYPE_CHECKING:
    from sepmodel.results.result import Result

FITTED = "this matrix was fitted, and fits lean towards entanglement: run detect on the counts"
MEASURE_NAMES = {
    "generalized_robustness": "generalized robustness",
    "trace_distance": "trace distance",
    "geometric": "geometric measure",
    "relative_entropy": "relative entropy in bits",
}


def describe(result: "Result") -> str:
    state, over = result.state, set_named(result.against).on(result.dims)
    margin = result.witness is not None and np.vdot(result.witness, state.matrix).real
    is_open = result.verdict is Verdict.INCONCLUSIVE
    lines = {
        "parties": parties_line(state.grouping),
        "question": is_open and len(result.dims) > 2 and f"{over.inside}, or {over.outside}?",
        **_bound_lines(result, over),
        "witness": margin and f"Tr(Wρ) = {margin:.6g}",
        "PPT": _ppt_line(result),
        "nearby": result.status is Status.NEAR_CONE
        and result.nearby is not None
        and f"a state of the cone lies within {result.distance:.3g} of ρ",
        "products": result.verdict is Verdict.SEPARABLE
        and result.decomposition is not None
        and f"{(terms := len(result.decomposition.weights))} pure product state{'s' * (terms > 1)}",
        "input": "; ".join(state.adjustments),
        "assumed": assumption(state),
        "radius": _radius_line(result),
        "caution": _caution(result),
        **route_lines(result, is_open),
    }
    return report(f"{headline(result)} ({times(result.dims)})", lines)


def headline(result: "Result") -> str:
    words = set_named(result.against).on(result.dims).words(result.verdict)
    return words + f" to within {rounded_up(result.within, 2)}" * (result.within > 0)


def warn_of_truth_test() -> bool:
    warnings.warn(
        "a result is always true, whatever its verdict; test result.verdict == 'entangled'",
        stacklevel=3,
    )
    return True


def misfit_warning(misfit: Misfit) -> str:
    return (
        f"no quantum state fits these counts (a deviance of {misfit.deviance:.0f} on "
        f"{misfit.frequencies} frequencies), and that misfit was taken off the evidence; suspect "
        "the sign of Y, the order of the bits, or a systematic error such as drift, unequal "
        "detectors or a misaligned basis"
    )


def characters_line(parties: Parties) -> str:
    """Which characters of a label each party has, where some party has several."""
    if set(parties.dims) == {2} and parties.labels == tuple(range(len(parties.dims))):
        return ""
    ends = np.cumsum([0, *(d.bit_length() - 1 for d in parties.subsystems)]).tolist()
    places = [[n + 1 for i in group for n in range(*ends[i : i + 2])] for group in parties.groups]
    sides = " | ".join(",".join(map(str, own)) for own in places)
    return f"characters {sides} of each label, counted from the left and from 1"


def parties_line(parties: Parties) -> str:
    """Only where the dims alone do not say how the matrix was read."""
    if parties.is_guessed:
        return f"{times(parties.dims)} is a guess from the order; give dims (--dims) if it is wrong"
    is_plain = parties.groups == tuple((label,) for label in parties.labels)
    numbering = ", in Qiskit's numbers" * (parties.labels[0] > parties.labels[-1])
    return "" if is_plain else f"subsystems {parties.describe()}{numbering}"


def set_words(result: Any, over: StateSet) -> str:
    return f"the cone {result.cone}" if result.is_of_cone else f"the {over.inside} states"


def route_lines(result: Any, is_open: bool) -> dict[str, str]:
    """The iterations are those of the whole search, so they are not put beside one method."""
    is_credited = result.cone is not None and (result.is_of_cone or not is_open)
    route = f"{result.cone} by {result.backend}" if is_credited else result.backend
    spent = (
        f"{result.iterations} iterations and " * (result.iterations > 0) + f"{result.seconds:.3g} s"
    )
    is_short = is_open or result.status not in (Status.OPTIMAL, Status.DECIDED)
    return {
        "method": f"{route}; {spent}{' in all' * (not result.is_of_cone)} ({result.status})",
        "tried": "; ".join(result.tried) * is_short,
        "skipped": "; ".join(result.skipped) * is_short,
        "next": result.advice,
    }


def product_lines(found: Decomposition | Biseparation | None, parties: Parties) -> list[str]:
    if found is None:
        return []
    parts = (
        {"": found}
        if isinstance(found, Decomposition)
        else {
            f"  across {cut_words(cut, parties)}": part
            for cut, part in zip(found.cuts, found.parts, strict=True)
        }
    )
    lines = [
        f"{weight:.9g}  {' ⊗ '.join(map(ket, kets))}{across}"
        for across, part in parts.items()
        for weight, *kets in zip(part.weights, *part.vectors, strict=True)
    ]
    return lines + [f"{found.noise:+.3g}  I"] * (abs(found.noise) > 1e-12)


def cut_words(cut: Groups, parties: Parties) -> str:
    sides = tuple(sum((parties.groups[party] for party in side), ()) for side in cut)
    return replace(parties, groups=sides).describe()


def ket(vector: Array) -> str:
    """With its largest entry made positive."""
    turned = np.round(vector * np.exp(-1j * np.angle(vector[np.abs(vector).argmax()])), 6) + 0.0
    return f"({', '.join(f'{z.real:g}{z.imag:+g}i' if z.imag else f'{z.real:g}' for z in turned)})"


def _bound_lines(result: "Result", over: StateSet) -> dict[str, str]:
    where = set_words(result, over)
    if result.objective in MEASURE_NAMES:
        bounds = interval(result.lower, MEASURE_NAMES[result.objective], result.upper)
        note = f"; only the lower end holds for the {over.inside} states" * result.is_of_cone
        return {"measure": bounds and f"{bounds}, to {where}{note}"}
    if result.lower == math.inf:
        return {"noise": f"no amount of this noise makes the state {over.inside}"}
    if not (bounds := interval(result.lower, "μ*", result.upper)):
        return {}
    noise = "I" if result.objective == "white_noise" else "N"
    low, high = result.visibility
    if low >= 1:
        visibility = f"v* ≥ 1: no noise is needed to be among {where}".replace(
            "among the cone", "in the cone"
        )
    else:
        visibility = interval(low or -math.inf, "v*", high if high < 1 else math.inf)
        visibility = (
            visibility and f"{visibility}, the share of ρ at which the mixture enters {where}"
        )
    if visibility and result.is_of_cone:
        visibility += f"; for the {over.inside} states it may be lower"
    return {
        "noise": f"{bounds}, the least μ that takes ρ + μ{noise} into {where}",
        "visibility": visibility,
        "but": _slack_line(result.upper_slack),
    }


def _slack_line(slack: float) -> str:
    if not slack:
        return ""
    return (
        f"the upper end of μ*, and so the lower end of v*, may need white noise of {slack:g}·I "
        "as well; without it μ* may be larger, or infinite"
    )


def _ppt_line(result: "Result") -> str:
    if (margin := result.ppt_margin) is None or result.verdict is Verdict.SEPARABLE:
        return ""
    is_many = len(result.dims) > 2
    if not result.is_ppt:
        where = ", across some cut" * is_many
        return f"no{where}: the partial transpose has the eigenvalue {margin:.3g}"
    if margin < -rounding_level(len(result.state.matrix)):
        return f"unknown: the least eigenvalue, {margin:.2g}, is negative within the input's error"
    line = "yes" + ", across every cut" * is_many
    return line + ", so the entanglement is bound" * (result.witness is not None)


def assumption(state: State) -> str:
    if state.uncertainty_source == "exact":
        return "the matrix is taken as exact"
    source = {"stated": "as stated", "estimated": "estimated from its digits and defects alone"}
    return f"an uncertainty of {state.uncertainty:.2g}, {source[state.uncertainty_source]}"


def _radius_line(result: "Result") -> str:
    if (radius := result.radius) is None:
        return ""
    line = f"the verdict survives an error of {rounded_down(radius, 3)} in Frobenius norm"
    if radius == 0:
        return "0: the verdict holds only for the matrix as given"
    return line + ", less than the uncertainty: it holds only for the matrix as given" * (
        radius < result.uncertainty
    )


def _caution(result: "Result") -> str:
    state = result.state
    if state.is_fitted:
        return FITTED
    if result.objective in ("geometric", "relative_entropy") and state.least_eigenvalue < -1e-12:
        return "this measure is that of the matrix without its negative eigenvalues"
    if result.verdict is Verdict.ENTANGLED and state.uncertainty_source != "stated":
        return "for measured data, state the uncertainty (--uncertainty) or test the counts"
    return ""


def bracket(result: Any) -> dict[str, Any]:
    """The fields that every kind of result has."""
    return {
        "lower": finite_or_none(result.lower),
        "upper": finite_or_none(result.upper),
        "status": result.status.value,
        "objective": result.objective,
        "against": result.against,
        "is_of_cone": result.is_of_cone,
        "dims": list(result.dims),
        "cone": None if result.cone is None else str(result.cone),
        "backend": result.backend,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "tried": list(result.tried),
        "skipped": list(result.skipped),
        "advice": result.advice,
    }


def matrix(array: Array | None) -> dict[str, Any] | None:
    return None if array is None else {"real": array.real.tolist(), "imag": array.imag.tolist()}


def decomposition(found: Decomposition | Biseparation | None) -> dict[str, Any] | None:
    if found is None:
        return None
    if isinstance(found, Biseparation):
        cuts = [list(map(list, cut)) for cut in found.cuts]
        return {"cuts": cuts, "parts": list(map(decomposition, found.parts)), "noise": found.noise}
    return {
        "weights": found.weights.tolist(),
        "vectors_a": matrix(found.vectors_a),
        "vectors_b": matrix(found.vectors_b),
        **({"further": list(map(matrix, found.further))} if found.further else {}),
        "noise": found.noise,
    }
