"""The public calls and classes, and the sections of their docstrings."""

import inspect
import re
from collections.abc import Iterator
from textwrap import dedent
from typing import Any, NamedTuple

import sepmodel as sm
from sepmodel.api.classify import Classification
from sepmodel.api.compare import Comparison
from sepmodel.results.edge_map import EdgeMap
from sepmodel.results.pair_map import PairMap
from sepmodel.results.table import Table
from sepmodel.sweeps.row import SweepRow, SweepTable

TOPICS = {
    "Questions": "detect robustness measure maximize minimize classify depth schmidt_number "
    "fidelity pairs plan printable_witness sweep read_sweep plot_sweep verify",
    "Inputs": "State load Operator load_operator Counts load_counts Expectations Stabilizers",
    "Results": "Answer Result Extremum Degree DataResult ConfidenceBound Plan PrintableWitness "
    "Verdict Status Progress Decomposition Biseparation SchmidtMixture Certificate "
    "Verification",
    "Modelling": "Problem compare Cone EXT PST DPS HT Mixture Schmidt partition_operator Size",
    "Backends": "available_backends Backend Program Settings Candidate",
    "Errors": "SepmodelError StateError FileError OptionError BackendError TooLargeError "
    "CertificateError Interrupted",
}
TABLES = Table, Classification, PairMap, EdgeMap, Comparison, SweepTable, SweepRow
"""Calls return them, but nobody has to name them."""

UNLISTED = {
    "State": "in_given_order in_party_order as_fitted with_matrix",
    "Counts": "from_rows from_file with_rows about keeping as_given likeliest regrouped "
    "number_subsystems row_count local describe_size",
    "Expectations": "from_file regrouped number_subsystems about combined letters describe_size",
    "Stabilizers": "numbered neighbours parties is_kept_by",
    "Cone": "levels blueprints at_level is_ppt is_spectral smaller usable size data summand",
    "Mixture": "among",
    "Size": "describe_blocks",
    "Program": "cone_duals",
    "Backend": "solve",
    "Certificate": "to_document from_document with_warnings",
    "Decomposition": "factors product_sum matrix with_basis_states",
    "Biseparation": "factors product_sum matrix with_basis_states",
    "SchmidtMixture": "factors product_sum matrix with_basis_states",
    "SweepRow": "to_dict cells brief_cells",
}
"""Members that serve the package itself, or that their class's own text explains."""

_HEADING = re.compile(r"^(Args|Attributes|Returns|Raises|Example):\n", re.MULTILINE)


class Entry(NamedTuple):
    name: str
    item: Any

    @property
    def sections(self) -> dict[str, str]:
        """The text before the first heading is under ``""``."""
        parts = ["", *_HEADING.split(inspect.cleandoc(self.item.__doc__ or ""))]
        return {
            title: dedent(text).strip() for title, text in zip(parts[::2], parts[1::2], strict=True)
        }

    def terms(self, section: str) -> list[tuple[list[str], str]]:
        """The names in each line of such as ``Args``, and what is said of them."""
        lines = re.sub(r"\n +", " ", self.sections.get(section, "")).splitlines()
        return [(names.split(", "), text) for names, text in (own.split(": ", 1) for own in lines)]

    @property
    def parameters(self) -> list[inspect.Parameter] | None:
        """``None`` for a class that users are given, and do not make."""
        if inspect.isclass(self.item) and "Args" not in self.sections:
            return None
        return [
            own for own in inspect.signature(self.item).parameters.values() if own.name != "self"
        ]


def topics() -> dict[str, list[Entry]]:
    named = {
        topic: [(name, getattr(sm, name)) for name in names.split()]
        for topic, names in TOPICS.items()
    }
    named["Tables"] = [(kind.__name__, kind) for kind in TABLES]
    named["States"] = [
        (f"states.{name}", item)
        for name, item in vars(sm.states).items()
        if _is_ours(item) and item.__module__ == sm.states.__name__ and name[0] != "_"
    ]
    order = [*list(TOPICS)[:2], "States", "Results", "Tables", *list(TOPICS)[3:]]
    seen: set[str] = set()
    return {
        topic: [entry for own in named[topic] for entry in _with_methods(*own, seen)]
        for topic in order
    }


def unlisted(kind: type) -> set[str]:
    return {name for base in kind.__mro__ for name in UNLISTED.get(base.__name__, "").split()}


def _with_methods(name: str, item: Any, seen: set[str]) -> Iterator[Entry]:
    """Each method stands once, under the first class that has it."""
    yield Entry(name, item)
    for base in filter(_is_ours, item.__mro__[::-1] if inspect.isclass(item) else ()):
        for member, value in vars(base).items():
            is_method = inspect.isfunction(value) or isinstance(value, classmethod)
            if not is_method or member[0] == "_" or member in unlisted(item):
                continue
            first = next(own for own in item.__mro__[::-1] if member in vars(own))
            if (key := f"{first.__name__}.{member}") not in seen:
                seen.add(key)
                yield Entry(f"{name}.{member}", getattr(base, member))


def _is_ours(item: Any) -> bool:
    return getattr(item, "__module__", "").startswith("sepmodel")
