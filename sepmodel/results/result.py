"""What was proved about a state, for programs and for people."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.certificates.proofs import NOISE_SLACK, Biseparation, Decomposition
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import Array, norm, rounding_level
from sepmodel.linalg.observables import Term, expand
from sepmodel.linalg.tensor import Dims, cuts, partial_transpose
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.results import formatting
from sepmodel.support.wording import finite_or_none

PPT_WORK = 3e9
"""Cuts times the order cubed. Beyond it, printing a result does not test for PPT."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Checked bounds on how far a state is from a set, and the verdict that follows from them.

    Unless ``objective`` says otherwise they are on μ*, the least μ that puts ρ + μI in the set.
    For ``Problem.solve`` the chosen cone takes the place of the set, except in the verdict.
    """

    state: State
    verdict: Verdict
    lower: float
    upper: float
    status: Status
    witness: Array | None
    """If entangled: W with Tr W = 1, Tr(Wσ) ≥ 0 on the set, and Tr(Wρ) < 0."""
    cone: Cone | None
    """The cone that was solved, or that gave ``lower``."""
    backend: str
    iterations: int
    seconds: float
    nearby: Array | None
    """A state in the set or cone, close to ρ."""
    certificate: Certificate | None
    decomposition: Decomposition | Biseparation | None = None
    build_seconds: float = 0.0
    """The part of ``seconds`` that went into building the program and any model of it."""
    tried: tuple[str, ...] = ()
    advice: str = ""
    radius: float | None = None
    """How far ρ may move, in Frobenius norm, before the verdict's proof fails."""
    objective: str = "white_noise"
    """Or ``"noise"``, for a noise that was given, or the name of a measure."""
    against: str = "separable"
    is_of_cone: bool = False
    """True if the bounds are for ``cone``, and not for the set itself."""
    skipped: tuple[str, ...] = ()
    """What the limits ruled out, and why."""
    noise_trace: float | None = None
    """Tr N, for a noise that was given."""
    within: float = 0.0
    """If separable: the white noise that the proof needs."""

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
        """Bounds on the largest v with v·ρ + (1 − v)·N/Tr N in the set, which is 1/(1 + μ*·Tr N).

        Above 1, noise could be taken away. A measure says nothing about it.
        """
        if self.objective not in ("white_noise", "noise"):
            return 0.0, math.inf
        weight = self.noise_trace or len(self.state.matrix)
        low, high = (1 + weight * mu for mu in (self.upper, self.lower))
        return 1 / low if low > 0 else math.inf, 1 / high if high > 0 else math.inf

    @property
    def upper_slack(self) -> float:
        """For a given noise N, ``upper`` is proved for ρ + μN + this·I, and not for ρ + μN."""
        return NOISE_SLACK if self.objective == "noise" and self.upper < math.inf else 0.0

    @property
    def witness_radius(self) -> float | None:
        """``radius``, if the state is entangled."""
        return None if self.witness is None else self.radius

    @cached_property
    def ppt_margin(self) -> float | None:
        """The least eigenvalue of the partial transposes, if they are few and small enough."""
        state = self.state
        if (2 ** (len(self.dims) - 1) - 1) * len(state.matrix) ** 3 > PPT_WORK:
            return None
        images = (partial_transpose(state.grouped, self.dims, cut[1]) for cut in cuts(self.dims))
        return min(float(np.linalg.eigvalsh(image)[0]) for image in images)

    @property
    def is_ppt(self) -> bool | None:
        """Across every cut, as far as the uncertainty and the state's own eigenvalues can tell."""
        doubt = max(self.uncertainty, -self.state.least_eigenvalue) + rounding_level(
            len(self.state.matrix)
        )
        return None if self.ppt_margin is None else self.ppt_margin >= -doubt

    def witness_terms(self) -> list[Term]:
        """The witness as a sum of products of Pauli or Gell-Mann matrices, one per subsystem."""
        return [] if self.witness is None else expand(self.witness, self.state.subsystems)

    def product_terms(self) -> list[str]:
        """One line for each product state of ``decomposition``."""
        return formatting.product_lines(self.decomposition, self.state.grouping)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON, in which an unknown bound is ``None``."""
        return {
            "verdict": self.verdict.value,
            **formatting.bracket(self),
            "visibility": [finite_or_none(bound) for bound in self.visibility],
            "upper_slack": self.upper_slack,
            "uncertainty": self.uncertainty,
            "uncertainty_source": self.state.uncertainty_source,
            "adjustments": list(self.state.adjustments),
            "parties": self.state.describe_parties(),
            "dims_guessed": self.state.dims_guessed,
            "is_fitted": self.state.is_fitted,
            "is_ppt": self.is_ppt,
            "radius": self.radius,
            "witness": formatting.matrix(self.witness),
            "witness_radius": self.witness_radius,
            "nearby": formatting.matrix(self.nearby),
            "distance": finite_or_none(self.distance),
            "decomposition": formatting.decomposition(self.decomposition),
        }

    def __bool__(self) -> bool:
        return formatting.warn_of_truth_test()

    def __str__(self) -> str:
        return formatting.describe(self)

    __repr__ = __str__


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what had been proved so far in ``result``."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.result,)
