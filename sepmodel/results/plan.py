"""The result of ``plan``: what to measure, how often, and how much noise the data then stand."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from sepmodel.certificates.certificate import Certificate
from sepmodel.errors import OptionError
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import Term, expand
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.results.answer import Answer
from sepmodel.results.formatting import plain_matrix, state_of
from sepmodel.results.report import Lines
from sepmodel.support.wording import counted, interval, listed, rounded_down, rounded_up

if TYPE_CHECKING:
    from sepmodel.results.printable_witness import PrintableWitness

SHOWN_SETTINGS = 40
HOPELESS = 0.999
"""Settings are "not enough" if a member has their data at this share of the expected visibility."""


class AddedSetting(NamedTuple):
    """One setting of a plan, with what it proves together with those before it."""

    setting: str
    visibility: float
    """The visibility above which the settings so far prove the state to be outside the set.

    It is 1 where nothing was proved.
    """


class Conditions(NamedTuple):
    """The conditions that a plan's number of shots allows for."""

    confidence: float
    systematic: float
    visibility: float
    has_readout: bool


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Answer):
    """Settings that prove a state to be outside a set, and the shots that this takes.

    Attributes:
        settings: A list that ``Counts.simulate`` takes. For marginals it is their tomography.
        names: The same as text. A basis that you gave as a matrix is called U1, U2 and so on.
        shots: For each setting, so that about nine runs of ten succeed. ``None`` if none would do.
        call: The function that then judges the counts: ``"detect"``, or ``"fidelity"``.
        visibility: Bounds on v*. The data prove v·ρ + (1 − v)·I/D to be outside the set for v above
            v*, and below it a state of the set has the same data. An upper end of 1 proves nothing.
        steps: If the settings were chosen: each ``setting`` as it was added, with the
            ``visibility`` that is then enough. One that was not worth its shots may follow.
        missing: If the settings are not enough: those to add.
        witness: W with Tr W = 1 that is made of I and of what the settings measure, or ``None``.
        lower, upper: ``visibility`` as bounds on μ, for the state ρ + μI.
        certificate: The proof of both ends. A large stabilizer state has a formula instead.
        conditions: The ``confidence``, ``systematic`` error and ``visibility`` that the shots are
            for, and whether they allow for a readout.
        parties, adjustments: How the subsystems were grouped, and what was done to the input.
        headline, advice, status, objective, against, is_of_cone, dims: As for ``Answer``.
        cone, backend, iterations, seconds, tried, skipped: The route, as for ``Answer``.

    Example:
        >>> import sepmodel as sm
        >>> plan = sm.plan(sm.states.ghz(3), against="biseparable")
        >>> plan.settings, round(plan.visibility[1], 4)
        (['ZZZ', 'XXX'], 0.6)
    """

    parties: Parties
    adjustments: tuple[str, ...]
    against: str
    conditions: Conditions
    settings: list[Any]
    names: list[str]
    visibility: tuple[float, float]
    status: Status
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    tried: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()
    advice: str = ""
    shots: int | None = None
    call: str = "detect"
    steps: list[AddedSetting] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    witness: Array | None = None
    certificate: Certificate | None = None
    lower: float = float("-inf")
    upper: float = float("inf")

    objective, is_of_cone = "seen_white_noise", False

    @property
    def headline(self) -> str:
        """The number of settings if they are enough at the expected visibility, or else a denial.

        That is "no settings", "not enough" or "not shown to be enough".
        """
        if not self.settings:
            return "no settings"
        if self.visibility[1] < self.conditions.visibility:
            return counted(len(self.settings), "setting")
        is_hopeless = self.visibility[0] >= HOPELESS * self.conditions.visibility
        return "not enough" if is_hopeless else "not shown to be enough"

    def printable_witness(self, digits: int = 3) -> "PrintableWitness":
        if self.certificate is None and self._proves:
            raise OptionError(
                "this plan needed no matrix. Its witness is (m − ½)·I − Σ Π, where for each of the "
                "m settings Π projects on the outcomes that pass its stabilizers"
            )
        return super().printable_witness(digits)

    def witness_terms(self) -> list[Term]:
        """The witness as a sum of products of Pauli or Gell-Mann matrices, with all its digits.

        Returns:
            The terms, as for ``Result``. There are none without a witness.

        Example:
            >>> import sepmodel as sm
            >>> sorted(term.labels for term in sm.plan([1, 0, 0, 1]).witness_terms())
            [('I', 'I'), ('X', 'X'), ('Z', 'Z')]
        """
        return [] if self.witness is None else expand(self.witness, self.parties.subsystems)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "settings": self.names,
            "shots": self.shots,
            "call": self.call,
            "visibility": list(self.visibility),
            "steps": [step._asdict() for step in self.steps],
            "missing": self.missing,
            "conditions": self.conditions._asdict(),
            "witness": plain_matrix(self.witness),
        }

    @property
    def _proves(self) -> bool:
        """Whether the settings prove the state to be outside the set at a visibility below 1."""
        return self.visibility[1] < 1

    @property
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """The expected state's parties, and a note on each adjustment that was made to it."""
        return self.parties, self.adjustments

    def _sentence(self) -> str:
        """The opening sentence: whether the settings prove the claim, and at what visibility."""
        claim = f"this {state_of(self.dims)} to be {self._over.outside}"
        if not self.settings:
            return f"{self.headline}: none were found that prove {claim}"
        (low, high), expected = self.visibility, self.conditions.visibility
        if high < expected:
            return (
                f"{self.headline}: they prove {claim}, above a visibility of {rounded_up(high, 4)}"
            )
        if self._proves:
            above = f"above a visibility of {rounded_up(high, 4)}, but {expected:g} is expected"
            return f"{self.headline}: these settings prove {claim} {above}"
        verb = "cannot" if low >= HOPELESS else "were not found to"
        reach = f", at any visibility up to {rounded_down(low, 4)}" if HOPELESS <= low < 1 else ""
        return f"{self.headline}: these settings {verb} prove {claim}{reach}"

    def _findings(self) -> Lines:
        """The lines on the settings, the shots, the visibility, and what each setting added."""
        return {
            "settings": listed(self.names, SHOWN_SETTINGS),
            "shots": self._shots_line(),
            "visibility": self.settings and self._visibility_line(),
            "as added": "\n".join(map(self._step_line, self.steps)),
        }

    def _caveats(self) -> Lines:
        """The lines on what the shots assume, and that chosen settings may not be the best."""
        if self.shots is None:
            return {}
        _, systematic, visibility, has_readout = self.conditions
        assumed = (
            "the state is as given" if visibility == 1 else f"the visibility is {visibility:g}",
            "the readout is as given" if has_readout else "the readout is perfect",
            f"the systematic error is {systematic:g}",
        )
        is_least = len(self.settings) == 2
        count = "One setting is never enough" if is_least else "Fewer settings may be enough"
        return {
            "assumed": f"for the shots, {', '.join(assumed[:2])}, and {assumed[2]}",
            "note": self.steps and f"these settings are not proved to be the best. {count}",
        }

    def _shots_line(self) -> str:
        """Say how many shots are needed and what confidence they reach, or return "" if none do."""
        if self.shots is None:
            return ""
        confidence = f"{100 * self.conditions.confidence:.13g}% confidence"
        return (
            f"{self.shots:,} of each, {self.shots * len(self.settings):,} in all: "
            f"{self.call} then reaches {confidence} in about nine runs of ten"
        )

    def _visibility_line(self) -> str:
        """Give the bounds on the least visibility v* that the settings need, and their meaning."""
        (low, high), member = self.visibility, self._over.a_state
        if not self._proves:
            line = (
                f"{member} has the same data as v·ρ + (1 − v)·I/D, up to v = {rounded_down(low, 4)}"
            )
            return line if low > 0 else ""
        bounds = interval(low or float("-inf"), "v*", high, digits=6)
        if self.certificate is None:
            return f"{bounds}, for v·ρ + (1 − v)·I/D, by the stabilizers' bound on the fidelity"
        return f"{bounds}; below v*, {member} has the same data as v·ρ + (1 − v)·I/D"

    def _step_line(self, step: AddedSetting) -> str:
        """Write an added setting and the visibility that is then enough. Mark it if left out."""
        shown = f"above {rounded_up(step.visibility, 4)}" if step.visibility < 1 else "nothing yet"
        return f"{step.setting}  {shown}{'' if step.setting in self.names else ' (left out)'}"
