"""Each set by its name, with the rule that checks a witness for it and a mixture in it.

The sets are defined here once more, so that a fault in ``model.sets`` cannot pass for a proof.
"""

from collections.abc import Callable
from functools import partial
from itertools import islice

from sepmodel.certificates.checked_set import CheckedSet
from sepmodel.certificates.product_rule import Listing, ProductMixtures
from sepmodel.certificates.schema import MAX_PARTITIONS
from sepmodel.certificates.schmidt_rule import LowRankMixtures
from sepmodel.errors import require
from sepmodel.linalg.tensor import (
    Dims,
    Groups,
    SizeRule,
    cuts,
    partitions_where,
    singletons,
)
from sepmodel.support.options import spelling_and_numbers


def _separable_into(dims: Dims, k: int) -> CheckedSet:
    """The k-separable states: mixtures of products over any partition into k groups."""

    def admits(sizes: tuple[int, ...], left: int) -> bool:
        groups_to_come = k - len(sizes)
        if left == 0:
            return groups_to_come == 0
        return 1 <= groups_to_come <= left

    return ProductMixtures(dims, Listing(partial(_with_sizes, dims, admits), len(dims) - k + 1))


def _producible(dims: Dims, k: int) -> CheckedSet:
    """The k-producible states: mixtures of products over groups of at most k parties.

    Only partitions in which no two groups could be joined are listed. They cover the finer ones.
    """

    def admits(sizes: tuple[int, ...], _: int) -> bool:
        return sizes[-1] <= k and all(sizes[-1] + other > k for other in sizes[:-1])

    return ProductMixtures(dims, Listing(partial(_with_sizes, dims, admits), k))


def _with_sizes(dims: Dims, admits: SizeRule) -> list[Groups]:
    """List the partitions whose groups' sizes the rule admits, unless they are too many."""
    partitions = list(islice(partitions_where(len(dims), admits), MAX_PARTITIONS + 1))
    require(len(partitions) <= MAX_PARTITIONS, "the set has too many partitions to check")
    return partitions


SET_RULES: dict[str, Callable[..., CheckedSet]] = {
    "separable": lambda dims: ProductMixtures(dims, [singletons(len(dims))]),
    "biseparable": lambda dims: ProductMixtures(dims, Listing(partial(cuts, dims), len(dims) - 1)),
    "#-separable": _separable_into,
    "#-producible": _producible,
    "schmidt-#": LowRankMixtures,
}
"""Each set by its name. A # stands for a number, which the rule gets after the dims."""


def _smaller(dims: Dims) -> int:
    """The smaller of two parties' dimensions, which is the largest Schmidt number."""
    require(len(dims) == 2, "a Schmidt number is that of two parties")
    return min(dims)


DEGREES: dict[str, tuple[str, Callable[[Dims], int]]] = {
    "depth": ("{}-producible", len),
    "schmidt_number": ("schmidt-{}", _smaller),
}
"""For each degree: the name of the set of states up to that degree, and its largest value."""


def checked_set(name: str, dims: Dims) -> CheckedSet:
    """The verifier's own definition of the set with this name, such as "2-producible"."""
    spelling, numbers = spelling_and_numbers(name)
    require(spelling in SET_RULES, "the set is of no known kind")
    return SET_RULES[spelling](dims, *numbers)
