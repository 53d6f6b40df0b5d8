"""The parts of results as plain data, for strict JSON."""

from typing import Any

from sepmodel.certificates.proofs import Biseparation, Decomposition
from sepmodel.linalg.hermitian import Array
from sepmodel.support.wording import finite_or_none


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
