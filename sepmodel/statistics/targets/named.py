"""From what a user gives as a target to a ``Target``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sepmodel.errors import OptionError
from sepmodel.inputs.parties import Parties
from sepmodel.inputs.stabilizers import Stabilizers, qiskit_generators
from sepmodel.inputs.state import State
from sepmodel.linalg.hermitian import eigenvector
from sepmodel.statistics.targets.ghz import Ghz
from sepmodel.statistics.targets.maximally_entangled import MaximallyEntangled
from sepmodel.statistics.targets.stabilizer import StabilizerState
from sepmodel.statistics.targets.target import Ket, Target

NAMED: dict[str, Callable[[Parties], Target]] = {
    "ghz": Ghz,
    "maximally entangled": MaximallyEntangled,
}


def target_of(target: Any, parties: Parties) -> Target:
    """Read a user's target: a name, stabilizers, a pure state, or a file that holds one."""
    if generators := qiskit_generators(target):
        target = Stabilizers(generators)
    if isinstance(target, Stabilizers):
        numbered = target.numbered(parties.labels)
        parties.refuse_other_order("the target", target.is_kept_by)
        return StabilizerState(parties, numbered)
    if (
        isinstance(target, str)
        and (name := " ".join(target.lower().replace("-", " ").replace("_", " ").split())) in NAMED
    ):
        return NAMED[name](parties)
    if isinstance(target, str) and not Path(target).is_file():
        raise OptionError(
            f"there is no target {target!r}; give 'ghz', 'maximally entangled', Stabilizers, "
            "a ket, or a file with one"
        )
    state = State(target, parties.subsystems)
    parties.refuse_other_order_of("the target", state.matrix)
    matrix = parties.in_party_order(state.matrix)
    ket = eigenvector(matrix, -1)
    if np.vdot(ket, matrix @ ket).real < 1 - max(1e-9, 2 * state.uncertainty):
        raise OptionError("the target is a mixed state; give a pure one")
    return Ket(parties, ket)
