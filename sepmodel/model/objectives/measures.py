"""The entanglement measures by name."""

from sepmodel.errors import OptionError
from sepmodel.model.objectives.distances import GeneralizedRobustness, TraceDistance
from sepmodel.model.objectives.entropy import RelativeEntropy
from sepmodel.model.objectives.geometric import Geometric
from sepmodel.model.objectives.objective import Measure

MEASURES: dict[str, type[Measure]] = {
    kind.name: kind for kind in (GeneralizedRobustness, TraceDistance, Geometric, RelativeEntropy)
}


def measure_named(name: object) -> type[Measure]:
    key = "_".join(name.lower().replace("-", " ").split()) if isinstance(name, str) else ""
    if key not in MEASURES:
        raise OptionError(f"there is no measure {name!r}; choose from {', '.join(MEASURES)}")
    return MEASURES[key]
