"""How close is the state that gave these counts to the one that was meant?"""

from typing import Any

from sepmodel.api.measured import understood
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.state import StateLike
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.search.limits import Limits
from sepmodel.statistics.questions import bound_fidelity
from sepmodel.statistics.standard import Standard
from sepmodel.statistics.targets.target import target_of
from sepmodel.support.blas_threads import single_thread
from sepmodel.support.memory import MemoryLimit
from sepmodel.support.wording import times


def fidelity(
    counts: StateLike,
    target: Any,
    dims: DimsLike = None,
    *,
    confidence: float | None = 0.99,
    systematic: float | None = None,
    cut: CutLike = None,
    parties: PartiesLike = None,
    keep: CutLike = None,
    time_limit: float | None = 60,
    memory_limit: MemoryLimit = None,
) -> ConfidenceBound:
    """Estimate the fidelity ⟨ψ|ρ|ψ⟩ from counts, and bound it from below.

    Args:
        counts: ``Counts``, or the path of a file with them.
        target: ``"ghz"``, whatever its phase; ``"maximally entangled"``; ``Stabilizers``, or
            what those take from Qiskit; or a ket of up to 256 entries. Choose it before you look at
            the counts.
        confidence: The bound exceeds the true fidelity with a chance of at most 1 − this.
        systematic, dims, cut, parties, keep, time_limit, memory_limit: As for ``detect``.

    Returns:
        A ``ConfidenceBound``, whose verdict is against the biseparable states.

    Raises:
        SepmodelError: As ``detect`` does, and if the settings cannot bound the fidelity. The
            message then names those that are missing.

    Example:
        >>> import sepmodel as sm
        >>> counts = sm.Counts.simulate(sm.states.ghz(4), shots=500, settings=["XXXX", "ZZZZ"])
        >>> result = sm.fidelity(counts, "ghz")
        >>> result.lower > 0.95, result.headline
        (True, 'genuinely multipartite entangled')
    """
    limits, standard = Limits.of(time_limit, memory_limit), Standard.of(confidence, systematic)
    data = understood(counts, dims, limits, cut=cut, parties=parties, keep=keep)
    if not isinstance(data, Counts):
        raise OptionError("fidelity takes counts; for a matrix ρ it is just ⟨ψ|ρ|ψ⟩")
    against = set_named("biseparable").sensible_on(data.grouping.dims).name
    aim = target_of(target, data.grouping)
    work = f"the fidelity with {aim.words} on {times(data.subsystems)}"
    limits.require(work, "choose fewer qubits with keep (--keep)", seconds=aim.seconds)
    with single_thread():
        return bound_fidelity(data, aim, against, standard, limits)
