"""Decide whether a bipartite quantum state is entangled, with a proof either way."""

from sepmodel import states
from sepmodel.backends.protocol import Backend, Settings
from sepmodel.backends.registry import available_backends
from sepmodel.certificates.certificate import Certificate, CertificateError
from sepmodel.certificates.proofs import Decomposition
from sepmodel.certificates.verification import Verification, verify
from sepmodel.certify.evidence import Verdict
from sepmodel.comparison import compare
from sepmodel.cones.partition import partition_operator
from sepmodel.cones.size import Size
from sepmodel.errors import (
    BackendError,
    FileError,
    OptionError,
    SepmodelError,
    StateError,
    TooLargeError,
)
from sepmodel.files.loading import load
from sepmodel.hierarchies import DPS, EXT, PST, Cone
from sepmodel.problem import Problem
from sepmodel.program import Candidate, Program, Status
from sepmodel.result import Interrupted, Result
from sepmodel.run import Progress
from sepmodel.search.bracketing import robustness
from sepmodel.search.detection import detect
from sepmodel.state.state import State
from sepmodel.sweeps.journal import read_sweep
from sepmodel.sweeps.plotting import plot_sweep
from sepmodel.sweeps.running import sweep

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
