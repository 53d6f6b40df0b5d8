"""The cone, or the measure, that a user means by a name and a set."""

import re

from sepmodel.errors import OptionError
from sepmodel.model.cones.hierarchies import DPS, EXT, HT, PST, Cone
from sepmodel.model.objectives.measures import (
    GENUINE_NEGATIVITY,
    NEGATIVITY,
    MeasureLike,
    NamedMeasure,
    measure_named,
)
from sepmodel.model.sets.partitions import Mixture
from sepmodel.model.sets.schmidt import Schmidt
from sepmodel.model.sets.state_set import SetLike, StateSet, set_named

_HIERARCHIES: dict[str, type[Cone]] = {"ext": EXT, "pst": PST, "dps": DPS, "ht": HT}
_NAME = re.compile(
    r"(?P<prefixes>(?:(?:naive|mixture)[-: (]){0,2})(?P<hierarchy>ext|pst|dps|ht)[:_(]{0,2}"
    r"(?P<levels>\d{1,9}(?:[,x] ?\d{1,9})*)\){0,3}"
    r"(?:, ?against=['\"]?(?P<against>[\w-]+)['\"]?\)?)?"
)
_SCHMIDT = re.compile(r"schmidt[-:_( ]?(\d{1,4})\)?")


def as_cone(cone: Cone | str) -> Cone:
    """Return the cone that a user gave or named.

    Names are such as ``"PST3"``, ``"naive-EXT2"``, ``"DPS1,1,2"``, ``"mixture-PST1"`` and
    ``"Schmidt2"``, or any cone as it is printed.
    """
    if isinstance(cone, Cone):
        return cone
    text = cone.strip().lower() if isinstance(cone, str) else ""
    if match := _SCHMIDT.fullmatch(text):
        return Schmidt(int(match[1]))
    if (match := _NAME.fullmatch(text)) is None:
        raise OptionError(
            f"{cone!r} is not a cone; give one such as PST3, naive-DPS2, DPS1,1,2, mixture-PST1 "
            "or Schmidt2"
        )
    levels = tuple(map(int, re.findall(r"\d+", match["levels"])))
    named = _HIERARCHIES[match["hierarchy"]](
        levels if len(levels) > 1 else levels[0],
        "naive" if "naive" in match["prefixes"] else "compact",
    )
    is_mixture = "mixture" in match["prefixes"] or match["against"]
    return Mixture(named, match["against"] or "biseparable") if is_mixture else named


def cone_and_set(cone: Cone | str, against: SetLike | None) -> tuple[Cone, StateSet]:
    """Return the cone around the set that a user means, and that set.

    Without ``against``, the set is the one that the cone holds.
    """
    cone = as_cone(cone)
    over = set_named(cone.against if against is None else against)
    return over.relaxation(cone), over


def measure_and_set(name: MeasureLike, against: SetLike) -> tuple[NamedMeasure, SetLike]:
    """Return the measure that a user means, and the set to measure it against.

    The negativity against the biseparable states is the genuine one, which implies that set. Raises
    ``OptionError`` if the measure has a set of its own, and another multipartite one is given.
    """
    named, over = measure_named(name), set_named(against)
    if named == NEGATIVITY and over.name == GENUINE_NEGATIVITY.against:
        named = GENUINE_NEGATIVITY
    if named.against is None:
        return named, against
    if over.is_multipartite and over.name != named.against:
        raise OptionError(
            f"the {named.symbol} is measured against the {named.against} states, and not the "
            f"{over.called('states')}; leave out against (--against)"
        )
    return named, named.against
