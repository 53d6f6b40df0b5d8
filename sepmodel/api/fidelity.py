"""How close is the state that gave these counts to the one that was meant?"""

from typing import Any

from sepmodel.api.measured import read_if_path, read_input, refuse_statistics
from sepmodel.errors import OptionError
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.expectations import Expectations
from sepmodel.inputs.parties import CutLike, DimsLike, PartiesLike
from sepmodel.inputs.stabilizers import Stabilizers
from sepmodel.inputs.state import State, StateLike
from sepmodel.model.sets.state_set import set_named
from sepmodel.results.confidence_bound import ConfidenceBound
from sepmodel.search.limits import Limits
from sepmodel.statistics.questions import bound_fidelity
from sepmodel.statistics.significance import DEFAULT_CONFIDENCE, Significance
from sepmodel.statistics.targets.named import target_of
from sepmodel.statistics.targets.stabilizer import subgraph_of
from sepmodel.statistics.targets.target import Target
from sepmodel.statistics.values import bounds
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
        counts: ``Counts`` or ``Expectations``, or the path of a file with them.
        target: ``"ghz"``, on any two complementary strings and at any phase;
            ``"maximally entangled"``, with any matching of outcomes; ``Stabilizers``, or what those
            take from Qiskit; or a ket of up to 256 entries. Choose it before you see the counts.
        keep: As for ``detect``. If a graph has further vertices, the bound is on the graph state
            that is left on these, once their neighbours are measured in Z.
        confidence: The bound exceeds the true fidelity with a chance of at most 1 − this.
        systematic, dims, cut, parties, time_limit, memory_limit: As for ``detect``.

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
    limits, significance = (
        Limits.of(time_limit, memory_limit),
        Significance.of(confidence, systematic),
    )
    data, aim = _counts_and_target(counts, target, dims, cut, parties, keep, limits)
    if isinstance(data, Expectations):
        refuse_statistics(None if confidence == DEFAULT_CONFIDENCE else confidence, systematic)
    against = set_named("biseparable").sensible_on(data.grouping.dims).name
    work = f"the fidelity with {aim.words} on {times(data.subsystems)}"
    limits.require(work, "choose fewer qubits with keep (--keep)", seconds=aim.seconds)
    with single_thread():
        if isinstance(data, Expectations):
            return bounds.bound_fidelity(data, aim, against, limits)
        return bound_fidelity(data, aim, against, significance, limits)


def _counts_and_target(
    source: Any,
    target: Any,
    dims: DimsLike,
    cut: CutLike,
    parties: PartiesLike,
    keep: CutLike,
    limits: Limits,
) -> tuple[Counts | Expectations, Target]:
    """Read the measured data and the target of a fidelity. A matrix is refused.

    If ``keep`` leaves out vertices of a graph state, the target is the subgraph, and the counts are
    those of its vertices and their neighbours.
    """
    source = read_if_path(source, dims, None, limits)
    data = read_input(source, dims, limits, cut=cut, parties=parties, keep=keep)
    if isinstance(data, State):
        raise OptionError("fidelity takes counts or expectations; for a matrix ρ it is ⟨ψ|ρ|ψ⟩")
    neighbours = target.neighbours() if isinstance(target, Stabilizers) else None
    if keep is not None and neighbours and not neighbours.keys() <= set(data.grouping.labels):
        return subgraph_of(source, neighbours, data.grouping)
    return data, target_of(target, data.grouping)
