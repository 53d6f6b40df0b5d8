"""How results speak of each objective, so that none of them tells objectives apart by name."""

from typing import NamedTuple

from sepmodel.model.objectives.measures import find_measure


class ObjectiveWords(NamedTuple):
    """The words of one objective. A field is empty where it does not apply."""

    symbol: str
    """The quantity's symbol or name, as it is printed between its bounds."""
    noise: str = ""
    """The letter of the noise, if the objective is an amount of noise and so has a visibility."""
    counts: str = ""
    """What the objective counts, such as "parties", if it is a degree and so a whole number."""
    sign: int = 1
    """The sign is −1 for a maximum, where the witness gives the upper end, and otherwise 1."""
    has_target: bool = False
    """Whether it is a fidelity with some target."""
    is_widening: bool = False
    """Whether it says by how much error bars must widen."""
    is_threshold: bool = False
    """Whether it is given as the visibility that some observables need."""
    is_formula: bool = False
    """Whether it has a closed form, which needs no set."""
    at_zero: str = ""
    """The name of the states that have the value 0, if they are more than its own, fixed set."""
    negative_part: str = ""
    """What negative eigenvalues of the input do to it, if they are not left out."""


_INFLATED = "can add to the negativity"
_WORDS = {
    "white_noise": ObjectiveWords("μ*", noise="I"),
    "noise": ObjectiveWords("μ* for the stored noise", noise="N"),
    "seen_white_noise": ObjectiveWords("μ*", is_threshold=True),
    "minimum": ObjectiveWords("min Tr(Hσ)"),
    "maximum": ObjectiveWords("max Tr(Hσ)", sign=-1),
    "depth": ObjectiveWords("entanglement depth", counts="parties"),
    "schmidt_number": ObjectiveWords("Schmidt number", counts="dimensions"),
    "expectations": ObjectiveWords("widening of the bars", is_widening=True),
    "fidelity": ObjectiveWords("fidelity", has_target=True),
    "counts": ObjectiveWords(""),
}
_OF_MEASURES = {
    "negativity": ObjectiveWords("", is_formula=True, negative_part=_INFLATED),
    "log_negativity": ObjectiveWords("", is_formula=True, negative_part=_INFLATED),
    "concurrence": ObjectiveWords("", is_formula=True),
    "genuine_negativity": ObjectiveWords("", at_zero="PPT mixture"),
}
"""What some measures have besides the symbol in their own table."""


def words_of(objective: str) -> ObjectiveWords:
    """The words of any objective, by its name in results and certificates."""
    if objective in _WORDS:
        return _WORDS[objective]
    if (measure := find_measure(objective)) is None:
        return ObjectiveWords(objective.replace("_", " "))
    return _OF_MEASURES.get(measure.name, ObjectiveWords(""))._replace(symbol=measure.symbol)
