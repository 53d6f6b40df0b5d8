"""Measures that need a positive matrix, and so are about KK† for a factor K of the state."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sepmodel.linalg.hermitian import Array, norm
from sepmodel.model.objectives.objective import Measure

NEGLIGIBLE_WEIGHT = 1e-14


class FactoredMeasure(Measure):
    """A measure that is about KK†, for a factor K of the state.

    K drops negative eigenvalues, and those of rounding size, which a root would magnify.
    """

    @cached_property
    def factor(self) -> Array:
        """The factor K, of unit norm, with one column for each eigenvalue that is kept."""
        return sector_factor(self.state.grouped, [np.arange(len(self.state.grouped))])[0]

    def stored(self) -> Mapping[str, Array]:
        return {"root": self.factor}


def sector_factor(state: Array, sectors: list[Array]) -> tuple[Array, Array]:
    """Factor a state sector by sector, and return K and an index in the sector of each column.

    K has unit norm, and KK† is proportional to the state's positive part.
    """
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
