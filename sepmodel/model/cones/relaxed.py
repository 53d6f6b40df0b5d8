"""A summand whose partial transpose may have a negative part, at the price of that part's trace."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
from scipy import sparse

from sepmodel.linalg.hermitian import Array, frozen
from sepmodel.linalg.sparse import read_only
from sepmodel.model.cones.size import Size, total_size
from sepmodel.model.cones.summand import Summand
from sepmodel.model.cones.system import System


def relax_summand(summand: Summand, cost_row: Array) -> Summand:
    """Replace L₁x ⪰ 0 by L₁x + N ⪰ 0 with N ⪰ 0, and add Tr N to the row that ``cost_row`` marks.

    The unknowns are x and then y, where N = L₁y. So N has the blocks and the symmetry of L₁x.
    """
    transposed = summand.blocks.selected(summand.map_of_block == 1)
    is_transposed = summand.blocks.per_entry(summand.map_of_block == 1)
    transposing = summand.maps[is_transposed]
    price = sparse.csr_array(cost_row[:, None]) @ sparse.csr_array(
        (transposed.identity @ transposing)[None]
    )
    one_map = np.zeros(np.count_nonzero(summand.map_of_block), np.int64)
    both = System([summand, Summand(price, transposing, transposed, one_map)], cost_row)
    onto = sparse.eye_array(both.blocks.entries, format="csc")[:, both.entries_of[0][is_transposed]]
    added = sparse.hstack([sparse.csr_array(transposing.shape), transposing])
    maps = read_only(sparse.csr_array(both.maps + onto @ added))
    map_of_block = frozen((both.map_of_block == 1).astype(np.int64))
    return Summand(both.rows, maps, both.blocks, map_of_block, is_isometric=False)


def relaxed_size(size: Size) -> Size:
    """The size of a cone after ``relax_summand`` has been applied to each of its summands."""

    def with_negative_part(own: Size) -> Size:
        rows = zip(own.blocks, accumulate(own.blocks), strict=True)
        transposed = tuple(order for order, end in rows if 2 * end > sum(own.blocks))
        blocks = own.blocks + transposed
        return replace(own, blocks=blocks, unknowns=2 * own.unknowns, nonzeros=2 * own.nonzeros)

    return total_size(list(map(with_negative_part, size.summands or [size])), size.equations)
