"""Decide whether a bipartite quantum state is entangled, with a proof either way."""

from sepmodel import states
from sepmodel.backends.protocol import Backend, Settings
from sepmodel.backends.registry import available_backends
from sepmodel.bounds.evidence import Verdict
from sepmodel.bounds.run import Progress
from sepmodel.certificates.certificate import Certificate, CertificateError
from sepmodel.certificates.proofs import Decomposition
from sepmodel.certificates.verification import Verification, verify
from sepmodel.errors import (
    BackendError,
    FileError,
    OptionError,
    SepmodelError,
    StateError,
    TooLargeError,
)
from sepmodel.inputs.files.loading import load
from sepmodel.inputs.state import State
from sepmodel.model.cones.hierarchies import DPS, EXT, PST, Cone
from sepmodel.model.cones.partition import partition_operator
from sepmodel.model.cones.size import Size
from sepmodel.model.program import Candidate, Program, Status
from sepmodel.questions.comparison import compare
from sepmodel.questions.detection import detect
from sepmodel.questions.problem import Problem
from sepmodel.questions.result import Interrupted, Result
from sepmodel.questions.robustness import robustness
from sepmodel.questions.sweeps.journal import read_sweep
from sepmodel.questions.sweeps.plotting import plot_sweep
from sepmodel.questions.sweeps.running import sweep

__version__ = "0.1.0"

__all__ = [
    "DPS",
    "EXT",
    "PST",
    "Backend",
    "BackendError",
    "Candidate",
    "Certificate",
    "CertificateError",
    "Cone",
    "Decomposition",
    "FileError",
    "Interrupted",
    "OptionError",
    "Problem",
    "Program",
    "Progress",
    "Result",
    "SepmodelError",
    "Settings",
    "Size",
    "State",
    "StateError",
    "Status",
    "TooLargeError",
    "Verdict",
    "Verification",
    "available_backends",
    "compare",
    "detect",
    "load",
    "partition_operator",
    "plot_sweep",
    "read_sweep",
    "robustness",
    "states",
    "sweep",
    "verify",
]
