"""Decide whether a quantum state is entangled, and how much, with a proof either way."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sepmodel import states
    from sepmodel.api.brackets import measure, robustness
    from sepmodel.api.classify import classify
    from sepmodel.api.compare import compare
    from sepmodel.api.degrees import depth, schmidt_number
    from sepmodel.api.detect import detect
    from sepmodel.api.extremes import maximize, minimize
    from sepmodel.api.fidelity import fidelity
    from sepmodel.api.pairs import pairs
    from sepmodel.api.plan import plan
    from sepmodel.api.printable_witness import printable_witness
    from sepmodel.api.problem import Problem
    from sepmodel.api.verify import verify
    from sepmodel.backends.protocol import Backend, Settings
    from sepmodel.backends.registry import available_backends
    from sepmodel.bounds.evidence import Verdict
    from sepmodel.bounds.run import Progress
    from sepmodel.certificates.certificate import Certificate
    from sepmodel.certificates.proofs import Biseparation, Decomposition, SchmidtMixture
    from sepmodel.errors import (
        BackendError,
        CertificateError,
        FileError,
        OptionError,
        SepmodelError,
        StateError,
        TooLargeError,
    )
    from sepmodel.inputs.counts import Counts
    from sepmodel.inputs.expectations import Expectations
    from sepmodel.inputs.loading import load, load_counts, load_operator
    from sepmodel.inputs.operator import Operator
    from sepmodel.inputs.stabilizers import Stabilizers
    from sepmodel.inputs.state import State
    from sepmodel.model.cones.hierarchies import DPS, EXT, HT, PST, Cone
    from sepmodel.model.cones.partition import partition_operator
    from sepmodel.model.cones.size import Size
    from sepmodel.model.program import Candidate, Program, Status
    from sepmodel.model.sets.partitions import Mixture
    from sepmodel.model.sets.schmidt import Schmidt
    from sepmodel.results.answer import Answer, Interrupted
    from sepmodel.results.confidence_bound import ConfidenceBound
    from sepmodel.results.data_result import DataResult
    from sepmodel.results.degree import Degree
    from sepmodel.results.extremum import Extremum
    from sepmodel.results.plan import Plan
    from sepmodel.results.printable_witness import PrintableWitness
    from sepmodel.results.result import Result
    from sepmodel.results.verification import Verification
    from sepmodel.sweeps.journal import read_sweep
    from sepmodel.sweeps.plotting import plot_sweep
    from sepmodel.sweeps.sweep import sweep

__version__ = "0.2.0"

__all__ = [
    "DPS",
    "EXT",
    "HT",
    "PST",
    "Answer",
    "Backend",
    "BackendError",
    "Biseparation",
    "Candidate",
    "Certificate",
    "CertificateError",
    "Cone",
    "ConfidenceBound",
    "Counts",
    "DataResult",
    "Decomposition",
    "Degree",
    "Expectations",
    "Extremum",
    "FileError",
    "Interrupted",
    "Mixture",
    "Operator",
    "OptionError",
    "Plan",
    "PrintableWitness",
    "Problem",
    "Program",
    "Progress",
    "Result",
    "Schmidt",
    "SchmidtMixture",
    "SepmodelError",
    "Settings",
    "Size",
    "Stabilizers",
    "State",
    "StateError",
    "Status",
    "TooLargeError",
    "Verdict",
    "Verification",
    "available_backends",
    "classify",
    "compare",
    "depth",
    "detect",
    "fidelity",
    "load",
    "load_counts",
    "load_operator",
    "maximize",
    "measure",
    "minimize",
    "pairs",
    "partition_operator",
    "plan",
    "plot_sweep",
    "printable_witness",
    "read_sweep",
    "robustness",
    "schmidt_number",
    "states",
    "sweep",
    "verify",
]

# Each is imported when it is first used, so that a command loads only what it needs.
_HOMES = {
    "api.brackets": "measure robustness",
    "api.classify": "classify",
    "api.compare": "compare",
    "api.degrees": "depth schmidt_number",
    "api.detect": "detect",
    "api.extremes": "maximize minimize",
    "api.fidelity": "fidelity",
    "api.pairs": "pairs",
    "api.plan": "plan",
    "api.printable_witness": "printable_witness",
    "api.problem": "Problem",
    "api.verify": "verify",
    "backends.protocol": "Backend Settings",
    "backends.registry": "available_backends",
    "bounds.evidence": "Verdict",
    "bounds.run": "Progress",
    "certificates.certificate": "Certificate",
    "certificates.proofs": "Biseparation Decomposition SchmidtMixture",
    "errors": "BackendError CertificateError FileError OptionError SepmodelError StateError "
    "TooLargeError",
    "inputs.counts": "Counts",
    "inputs.expectations": "Expectations",
    "inputs.loading": "load load_counts load_operator",
    "inputs.operator": "Operator",
    "inputs.stabilizers": "Stabilizers",
    "inputs.state": "State",
    "model.cones.hierarchies": "DPS EXT HT PST Cone",
    "model.cones.partition": "partition_operator",
    "model.cones.size": "Size",
    "model.program": "Candidate Program Status",
    "model.sets.partitions": "Mixture",
    "model.sets.schmidt": "Schmidt",
    "results.answer": "Answer Interrupted",
    "results.confidence_bound": "ConfidenceBound",
    "results.data_result": "DataResult",
    "results.degree": "Degree",
    "results.extremum": "Extremum",
    "results.plan": "Plan",
    "results.printable_witness": "PrintableWitness",
    "results.result": "Result",
    "results.verification": "Verification",
    "sweeps.journal": "read_sweep",
    "sweeps.plotting": "plot_sweep",
    "sweeps.sweep": "sweep",
}


def __getattr__(name: str) -> Any:
    if name == "states":
        return import_module("sepmodel.states")
    for module, names in _HOMES.items():
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"sepmodel.{module}"), name))
    raise AttributeError(f"module 'sepmodel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
