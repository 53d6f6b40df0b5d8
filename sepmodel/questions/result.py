"""What was proved about a state, for programs and for people."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from sepmodel.bounds.evidence import Evidence, Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import Decomposition
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, Dims, norm, trace
from sepmodel.linalg.observables import Term, expand
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Checked bounds on μ*, the least μ that puts ρ + μI in a cone, and what follows from them.

    The cone is the one that was chosen for ``Problem.solve``, and the separable cone for
    ``detect`` and ``robustness``.
    """

    state: State
    verdict: Verdict
    lower: float
    upper: float
    status: Status
    witness: Array | None
    """If entangled: W with Tr W = 1, Tr(Wσ) ≥ 0 for all separable σ, and Tr(Wρ) = −``lower``."""
    cone: Cone | None
    """The cone that was solved, or that gave ``lower``."""
    backend: str
    iterations: int
    seconds: float
    nearby: Array | None
    """A state in the cone, close to ρ."""
    certificate: Certificate | None
    decomposition: Decomposition | None = None
    build_seconds: float = 0.0
    """The part of ``seconds`` that went into building the program and any model of it."""
    tried: tuple[str, ...] = ()
    advice: str = ""

    @property
    def dims(self) -> Dims:
        return self.state.dims

    @property
    def uncertainty(self) -> float:
        return self.state.uncertainty

    @property
    def distance(self) -> float:
        """From ρ to ``nearby``, in Frobenius norm."""
        return math.inf if self.nearby is None else norm(self.nearby - self.state.matrix)

    @property
    def visibility(self) -> tuple[float, float]:
        """Bounds on the largest v with v·ρ + (1 − v)·I/D in the cone, which is 1/(1 + Dμ*)."""
        low, high = (1 + len(self.state.matrix) * mu for mu in (self.upper, self.lower))
        return 1 / low if low > 0 else math.inf, 1 / high if high > 0 else math.inf

    @property
    def witness_radius(self) -> float | None:
        """How far ρ may move, in Frobenius norm, before this witness fails."""
        return None if self.witness is None else self.lower / norm(self.witness)

    def witness_terms(self) -> list[Term]:
        """The witness as a sum of products of Pauli or Gell-Mann matrices, one per subsystem."""
        return [] if self.witness is None else expand(self.witness, self.state.subsystems)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON, in which an unknown bound is ``None``."""
        parts = self.decomposition
        return {
            "verdict": self.verdict.value,
            "lower": finite_or_none(self.lower),
            "upper": finite_or_none(self.upper),
            "status": self.status.value,
            "dims": list(self.dims),
            "cone": None if self.cone is None else str(self.cone),
            "backend": self.backend,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "visibility": [finite_or_none(bound) for bound in self.visibility],
            "uncertainty": self.uncertainty,
            "adjustments": list(self.state.adjustments),
            "witness": _parts(self.witness),
            "witness_radius": self.witness_radius,
            "nearby": _parts(self.nearby),
            "distance": finite_or_none(self.distance),
            "decomposition": parts
            and {
                "weights": parts.weights.tolist(),
                "vectors_a": _parts(parts.vectors_a),
                "vectors_b": _parts(parts.vectors_b),
                "noise": parts.noise,
            },
            "tried": list(self.tried),
            "advice": self.advice,
        }

    def __str__(self) -> str:
        headline = self.verdict.value
        if self.verdict is Verdict.SEPARABLE and self.upper > 0:
            headline += f" to within {_outward(self.upper, ROUND_CEILING, 2)}"
        route = self.backend if self.cone is None else f"{self.cone} by {self.backend}"
        effort = f"{self.iterations} iterations, {self.seconds:.3g} s"
        noted = list(self.state.adjustments)
        if self.uncertainty > 1e-12:
            noted.append(f"uncertainty {self.uncertainty:.2g}")
        lines = {
            "noise": _interval(self.lower, "μ*", self.upper),
            "visibility": self.visibility[0] < 1e6
            and _interval(self.visibility[0], "v*", self.visibility[1]),
            "witness": self.witness is not None
            and f"Tr(Wρ) = {-self.lower:.6g}, negative within {self.witness_radius:.3g} of ρ",
            "nearby": self.status is Status.NEAR_CONE
            and self.nearby is not None
            and f"a state of the cone lies within {self.distance:.3g} of ρ",
            "products": self.verdict is Verdict.SEPARABLE
            and self.decomposition is not None
            and f"{len(self.decomposition.weights)} pure product states",
            "input": "; ".join(noted),
            "method": f"{route}, {effort} ({self.status})",
            "tried": self.verdict is Verdict.INCONCLUSIVE and "; ".join(self.tried),
            "next": self.advice,
        }
        body = [f"  {label:<11}{text}" for label, text in lines.items() if text]
        return "\n".join([f"{headline} ({self.dims[0]}×{self.dims[1]})", *body])

    __repr__ = __str__


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the best bounds so far in ``result``."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def result_from(
    evidence: Evidence,
    upper: float,
    status: Status,
    cone: Cone | None,
    backend: str,
    iterations: int,
    seconds: float,
) -> Result:
    """``upper`` is separate because a chosen cone has its own, which proves nothing about SEP."""
    state, witness = evidence.state, None
    if evidence.witness is not None and evidence.witness.proves_entanglement:
        witness = state.in_given_order(evidence.witness.matrix)
    points = []
    if upper < math.inf:
        points.append(state.matrix + max(upper, 0) * np.eye(len(state.matrix)))
    if evidence.decomposition is not None and upper > 0:
        points.append(state.in_given_order(evidence.decomposition.product_sum()))
    nearby = min((p / trace(p) for p in points), key=lambda p: norm(p - state.matrix), default=None)
    return Result(
        state,
        evidence.verdict,
        float(evidence.lower),
        float(upper),
        status,
        witness,
        cone,
        backend,
        iterations,
        seconds,
        nearby,
        evidence.certificate(),
        evidence.decomposition,
    )


def finite_or_none(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _interval(low: float, symbol: str, high: float) -> str:
    left = f"{_outward(low, ROUND_FLOOR)} ≤ " if math.isfinite(low) and low else ""
    right = f" ≤ {_outward(high, ROUND_CEILING)}" if math.isfinite(high) else ""
    return f"{left}{symbol}{right}" if left or right else ""


def _outward(number: float, rounding: str, digits: int = 7) -> str:
    """Rounded away from the interval, so that a printed bound still holds."""
    return f"{float(Context(digits, rounding).create_decimal(number)):.{digits}g}"


def _parts(matrix: Array | None) -> dict[str, Any] | None:
    return None if matrix is None else {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}
