"""Measures that need a positive matrix, and so are about KK† for a factor K of the state."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.model.objectives.objective import Measure

NEGLIGIBLE_WEIGHT = 1e-14


class FactoredMeasure(Measure):
    """K drops negative eigenvalues, and those of rounding size, which a root would magnify."""

    @cached_property
    def factor(self) -> Array:
        return sector_factor(self.state.grouped, [np.arange(len(self.state.grouped))])[0]

    def stored(self) -> Mapping[str, Array]:
        return {"root": self.factor}


def sector_factor(state: Array, sectors: list[Array]) -> tuple[Array, Array]:
    """K of unit norm with KK† ∝ the positive part, and for each column an index in its sector."""
    columns, owners = [], []
    for sector in sectors:
        values, vectors = np.linalg.eigh(state[np.ix_(sector, sector)])
        is_used = values > NEGLIGIBLE_WEIGHT
        of_sector = np.zeros((len(state), is_used.sum()), vectors.dtype)
        of_sector[sector] = vectors[:, is_used] * np.sqrt(values[is_used])
        columns.append(of_sector)
        owners += [sector[0]] * of_sector.shape[1]
    factor = np.hstack(columns)
    return factor / norm(factor), np.array(owners)
