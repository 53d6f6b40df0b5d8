"""The base classes of all results, which print briefly by default and in full on request."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from sepmodel.bounds.evidence import Verdict
from sepmodel.certificates.certificate import Certificate
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.observables import Term, expand
from sepmodel.linalg.tensor import Dims
from sepmodel.model.cones.hierarchies import Cone
from sepmodel.model.program import Status
from sepmodel.model.sets.state_set import StateSet, set_named
from sepmodel.results.formatting import parties_line, plain_matrix
from sepmodel.results.objective_words import ObjectiveWords, words_of
from sepmodel.results.report import Lines, Printable, Report, report
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.wording import finite_or_none

if TYPE_CHECKING:
    from sepmodel.results.printable_witness import PrintableWitness

Found = TypeVar("Found")


class Route(TypedDict):
    """The fields that say how a result was found."""

    status: Status
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    tried: tuple[str, ...]
    skipped: tuple[str, ...]
    advice: str


def plain_route(
    backend: str, started: float, advice: str = "", status: Status = Status.DECIDED
) -> Route:
    """Make the ``Route`` of work that took no cone and no iteration.

    ``started`` is the reading of ``perf_counter`` when the work began.
    """
    seconds = perf_counter() - started
    return Route(
        status=status,
        cone=None,
        backend=backend,
        iterations=0,
        seconds=seconds,
        tried=(),
        skipped=(),
        advice=advice,
    )


class Answer(Printable):
    """What ``Result``, ``Extremum``, ``Degree`` and ``DataResult`` have in common.

    Printing one shows the answer, its evidence and what it assumed. ``details()`` adds the rest.

    Attributes:
        headline: What was found, in a few words.
        lower, upper: Checked bounds on ``objective``, infinite where they are unknown.
        objective: What the bounds are on, such as ``"white_noise"`` for μ*.
        against: The name of the set, such as ``"separable"``.
        is_of_cone: True if the bounds are for ``cone``, and not for the set itself.
        dims: The dimension of each party.
        certificate: The proof, with ``save(path)``. ``None`` if nothing was proved.
        status: Why the work stopped, as a ``Status``.
        advice: What to do next, if anything.
        cone, backend: The cone and the method that settled the question.
        iterations, seconds: What the whole search spent.
        tried, skipped: The methods that ran, and those that the limits ruled out.

    Example:
        >>> import sepmodel as sm
        >>> result = sm.detect(sm.states.ghz(3), against="biseparable")
        >>> isinstance(result, sm.Answer), result.headline
        (True, 'genuinely multipartite entangled')
    """

    # It is no dataclass itself, because each subclass has released its own order of arguments.
    objective: str
    against: str
    lower: float
    upper: float
    is_of_cone: bool
    certificate: Certificate | None
    status: Status
    cone: Cone | None
    backend: str
    iterations: int
    seconds: float
    tried: tuple[str, ...]
    skipped: tuple[str, ...]
    advice: str

    @property
    def dims(self) -> Dims:
        return self._input[0].dims

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, which is what ``--json`` prints.

        Returns:
            A dictionary for strict JSON. An unknown bound is ``None``, and a matrix is
            ``{"real": …, "imag": …}``.

        Example:
            >>> import sepmodel as sm
            >>> sm.detect(sm.states.tiles()).to_dict()["dims"]
            [3, 3]
        """
        parties, adjustments = self._input
        return {
            "lower": finite_or_none(self.lower),
            "upper": finite_or_none(self.upper),
            "status": self.status.value,
            "objective": self.objective,
            "against": self.against,
            "is_of_cone": self.is_of_cone,
            "dims": list(self.dims),
            "parties": parties.describe(),
            "adjustments": list(adjustments),
            "cone": None if self.cone is None else str(self.cone),
            "backend": self.backend,
            "iterations": self.iterations,
            "seconds": self.seconds,
            "tried": list(self.tried),
            "skipped": list(self.skipped),
            "advice": self.advice,
        }

    def details(self) -> Report:
        """All that the result prints, with every bound that was found on the way, and the route.

        Returns:
            A string, which also shows as a table in Jupyter.

        Example:
            >>> import sepmodel as sm
            >>> result = sm.detect(sm.states.tiles())
            >>> "μ*" in str(result), "μ*" in result.details()
            (False, True)
        """
        return report(self._sentence(), self._brief_lines() | self._asides() | self._route_lines())

    def printable_witness(self, digits: int = 3) -> "PrintableWitness":
        """Round the witness to a few decimals, drop its small terms, and prove it again.

        Args:
            digits: The decimals of each coefficient, where the largest but that of I is ±1.

        Returns:
            A ``PrintableWitness``, with its terms, settings, LaTeX and certificate.

        Raises:
            OptionError: If there is no witness, or more digits are needed. It says how many.
            CertificateError: If the proof needed no matrix, and so has none to round.

        Example:
            >>> import sepmodel as sm
            >>> sm.detect([1, 0, 0, 1]).printable_witness(digits=2).terms
            [+1.01 I ⊗ I, -1 X ⊗ X, +1 Y ⊗ Y, -1 Z ⊗ Z]
        """
        from sepmodel.results.printable_witness import Unstored, printable

        with single_thread():
            return printable(self.certificate, digits, Unstored(*self._unstored))

    @property
    @abstractmethod
    def headline(self) -> str:
        """What was found, in a few words."""

    @property
    @abstractmethod
    def _input(self) -> tuple[Parties, tuple[str, ...]]:
        """The input's parties, and a note on each adjustment that was made to the input."""

    def _report(self) -> Report:
        """Lay out what ``print`` shows: the opening sentence, and the brief lines under it."""
        return report(self._sentence(), self._brief_lines())

    def _brief_lines(self) -> Lines:
        """The lines that ``print`` shows: parties, findings, adjustments, caveats and advice."""
        parties, adjustments = self._input
        is_cut_short = self.status not in (Status.OPTIMAL, Status.DECIDED, Status.NEAR_CONE)
        return {
            "parties": parties_line(parties),
            **self._findings(),
            "input": "; ".join(adjustments),
            **self._caveats(),
            "stopped": is_cut_short and f"before the end ({self.status})",
            "next": self.advice.replace(". ", ".\n"),
        }

    @abstractmethod
    def _sentence(self) -> str:
        """The sentence that opens the printed result.

        It starts with the ``headline``, so that scripts can look for that.
        """

    @abstractmethod
    def _findings(self) -> Lines:
        """The lines that give what was asked for, and its evidence."""

    def _asides(self) -> Lines:
        """The lines that only ``details`` shows, on what was found without being asked for."""
        return {}

    def _caveats(self) -> Lines:
        """The lines that say what the result assumes, and what could undermine it."""
        return {}

    @property
    def _is_open(self) -> bool:
        """Whether the verdict is "inconclusive". It is false unless this is a ``Judgement``."""
        return False

    @property
    def _unstored(self) -> tuple[Array | None, Callable[[], Array] | None]:
        """The witness, and a function that fits a state to the data, for ``printable_witness``.

        They serve where the certificate holds neither. Each is ``None`` if the result has none.
        """
        return None, None

    @property
    def _words(self) -> ObjectiveWords:
        """The words in which results speak of this objective."""
        return words_of(self.objective)

    @property
    def _over(self) -> StateSet:
        """The set that ``against`` names, on these parties, for use in wording."""
        return set_named(self.against).sensible_on(self.dims)

    @property
    def _domain(self) -> str:
        """The name of what the bounds hold for: the cone, or such as "the separable states"."""
        return f"the cone {self.cone}" if self.is_of_cone else f"the {self._over.called('states')}"

    def _route_lines(self) -> Lines:
        """The lines on how the result was found: method, cost, and what was tried or skipped.

        The iterations are those of the whole search, so they are not put beside one method.
        """
        is_credited = self.cone is not None and (self.is_of_cone or not self._is_open)
        method = f"{self.cone} by {self.backend}" if is_credited else self.backend
        spent = f"{self.seconds:.3g} s" if self.is_of_cone else f"{self.seconds:.3g} s in all"
        if self.iterations:
            spent = f"{self.iterations} iterations and {spent}"
        return {
            "method": f"{method}; {spent} ({self.status})",
            "tried": "; ".join(self.tried),
            "skipped": "; ".join(self.skipped),
        }


class Judgement(Answer):
    """An answer with a verdict."""

    verdict: Verdict
    witness: Array | None

    @property
    def headline(self) -> str:
        """The verdict in the set's own words, such as "genuinely multipartite entangled"."""
        return self._over.words(self.verdict)

    def witness_terms(self) -> list[Term]:
        """The witness as a sum of products of Pauli or Gell-Mann matrices, one per subsystem.

        Returns:
            The terms, the largest first, each with its ``coefficient``, ``labels`` and
            ``factors``. There are none without a witness.

        Example:
            >>> import sepmodel as sm
            >>> sorted(map(str, sm.detect([1, 0, 0, 1]).witness_terms()))
            ['+0.25 I ⊗ I', '+0.25 Y ⊗ Y', '-0.25 X ⊗ X', '-0.25 Z ⊗ Z']
        """
        return [] if self.witness is None else expand(self.witness, self._input[0].subsystems)

    def to_dict(self) -> dict[str, Any]:
        verdict, witness = self.verdict.value, plain_matrix(self.witness)
        return {"verdict": verdict, **super().to_dict(), "witness": witness}

    def __bool__(self) -> bool:
        """Return ``True`` whatever the verdict, and warn that the verdict is what to test."""
        warnings.warn(
            "a result is always true, whatever its verdict; test result.verdict == 'entangled'",
            stacklevel=2,
        )
        return True

    @property
    def _is_open(self) -> bool:
        """Whether the verdict is "inconclusive"."""
        return self.verdict is Verdict.INCONCLUSIVE


class Interrupted(KeyboardInterrupt):
    """What Ctrl-C raises in a search. It is a ``KeyboardInterrupt``.

    Attributes:
        result: What had been proved so far, as the call would have returned it.

    Example:
        >>> import sepmodel as sm
        >>> def stop(progress):
        ...     if progress.lower > 0.01:
        ...         raise KeyboardInterrupt
        >>> try:
        ...     sm.robustness(sm.states.tiles(), callback=stop)
        ... except sm.Interrupted as stopped:
        ...     print(stopped.result.verdict, stopped.result.status)
        entangled interrupted
    """

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.result,)


def run_to_result(work: Callable[[], Status], answer: Callable[[Status], Found]) -> Found:
    """Run ``work`` with one BLAS thread, and return the result that ``answer`` makes of its status.

    After Ctrl-C it raises ``Interrupted``, which holds the result so far.
    """
    with single_thread():
        try:
            return answer(work())
        except KeyboardInterrupt:
            raise Interrupted(answer(Status.INTERRUPTED)) from None
