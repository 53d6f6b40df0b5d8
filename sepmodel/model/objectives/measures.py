"""The one table of measures, for the API, the commands, sweeps and all wording.

``--help`` prints it, so it loads no numerics: a class is named, and imported when it is used.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from sepmodel.errors import OptionError

if TYPE_CHECKING:
    from sepmodel.model.objectives.formulas import Formula
    from sepmodel.model.objectives.objective import StateObjective


class NamedMeasure(NamedTuple):
    """One row of the table of measures: its names, its wording and its class."""

    name: str
    symbol: str
    """The measure's name as it is printed between its bounds."""
    definition: str
    objective: "type[StateObjective | Formula] | str"
    aliases: tuple[str, ...] = ()
    needs_positivity: bool = False
    """Whether the measure is that of the state without its negative eigenvalues."""
    against: str | None = None
    """The one set that it is defined for, unless that is the default."""

    @property
    def kind(self) -> "type[StateObjective | Formula]":
        """The measure's objective or formula class, which is imported here if it was only named."""
        if not isinstance(self.objective, str):
            return self.objective
        kind: type[StateObjective] = resolve_name(f"{__package__}.{self.objective}")
        return kind


ROBUSTNESS = NamedMeasure(
    "robustness",
    "μ*",
    "μ*, the least μ that makes ρ + μI separable",
    "noise:WhiteNoise",
    ("white_noise", "random_robustness"),
)

NEGATIVITY = NamedMeasure(
    "negativity",
    "negativity",
    "minus the sum of the partial transpose's negative eigenvalues; ½ for a Bell pair",
    "formulas:Negativity",
)

GENUINE_NEGATIVITY = NamedMeasure(
    "genuine_negativity",
    "genuine negativity",
    "the least summed negativity of parts of ρ, one for each cut; ½ for GHZ",
    "genuine_negativity:GenuineNegativity",
    ("genuine_multipartite_negativity", "genuine_multiparticle_negativity", "gmn"),
    needs_positivity=True,
    against="biseparable",
)

MEASURES = [
    NamedMeasure(
        "generalized_robustness",
        "generalized robustness",
        "the least weight of any noise that makes ρ separable",
        "distances:GeneralizedRobustness",
        ("generalized", "generalised_robustness"),
    ),
    NamedMeasure(
        "trace_distance", "trace distance", "½‖ρ − σ‖₁", "distances:TraceDistance", ("trace",)
    ),
    NamedMeasure(
        "geometric",
        "geometric measure",
        "1 − F(ρ, σ), for the squared fidelity F",
        "geometric:Geometric",
        ("geometric_measure",),
        needs_positivity=True,
    ),
    NamedMeasure(
        "relative_entropy",
        "relative entropy in bits",
        "S(ρ‖σ), in bits. It is no SDP, so it takes no cone.",
        "entropy:RelativeEntropy",
        ("relative", "entropy", "ree"),
        needs_positivity=True,
    ),
    ROBUSTNESS,
    NEGATIVITY,
    NamedMeasure(
        "log_negativity",
        "logarithmic negativity in bits",
        "log2(1 + 2·negativity); 1 for a Bell pair",
        "formulas:LogNegativity",
        ("logarithmic_negativity",),
    ),
    GENUINE_NEGATIVITY,
    NamedMeasure(
        "concurrence",
        "concurrence",
        "Wootters's, for two qubits; 1 for a Bell pair",
        "formulas:Concurrence",
        needs_positivity=True,
    ),
]

MeasureLike = str | NamedMeasure


def find_measure(name: object) -> NamedMeasure | None:
    """Look up a measure by its name or an alias, or return ``None``.

    The name may be in any case, with hyphens or spaces, and with or without "of entanglement".
    """
    key = _key(name).removesuffix("_of_entanglement")
    return next((entry for entry in MEASURES if key in (entry.name, *entry.aliases)), None)


def find_degree(name: object) -> str | None:
    """The objective "depth" or "schmidt_number", if this is a spelling of one of them."""
    key = _key(name).removeprefix("entanglement_")
    return key if key in ("depth", "schmidt_number") else None


def _key(name: object) -> str:
    """Spell a name in lower case with underscores. Anything but a string gives an empty one."""
    return "_".join(name.lower().replace("-", " ").split()) if isinstance(name, str) else ""


def measure_named(name: MeasureLike) -> NamedMeasure:
    """Look up a measure as ``find_measure`` does, but raise ``OptionError`` if there is none."""
    if (found := name if isinstance(name, NamedMeasure) else find_measure(name)) is None:
        raise OptionError(f"there is no measure {name!r}; choose from {measure_choices()}")
    return found


def measure_choices() -> str:
    """The names of all measures, separated by commas, for a message."""
    return ", ".join(entry.name for entry in MEASURES)
