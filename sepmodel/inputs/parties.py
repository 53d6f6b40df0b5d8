"""Which subsystems there are, and how they divide into the parties a and b."""

import math
from collections.abc import Iterable
from numbers import Integral

from sepmodel.errors import StateError
from sepmodel.linalg.hermitian import Dims

DimsLike = Iterable[int] | None
CutLike = int | Iterable[int] | None


def dimensions(dims: DimsLike) -> tuple[int, ...]:
    return _whole_numbers("dims", dims, least=1)


def two_dims(dims: DimsLike) -> Dims:
    sizes = dimensions(dims)
    if len(sizes) != 2:
        raise StateError(f"dims must be two numbers, such as (2, 3), not {dims!r}")
    return sizes[0], sizes[1]


def subsystems_of(order: int, dims: DimsLike) -> tuple[int, ...]:
    if dims is None:
        root = math.isqrt(order)
        if root > 1 and root * root == order:
            return root, root
        raise StateError(
            f"a matrix of order {order} does not say how it splits; {_dims_advice(order)}"
        )
    sizes = dimensions(dims)
    if len(sizes) < 2:
        raise StateError(f"dims must name at least two subsystems; {_dims_advice(order)}")
    if math.prod(sizes) != order:
        raise StateError(
            f"dims {'×'.join(map(str, sizes))} do not fit a matrix of order {order}; "
            f"{_dims_advice(order)}"
        )
    return sizes


def party_a(count: int, cut: CutLike) -> tuple[int, ...]:
    """The subsystems that form party a. All others form party b."""
    if cut is None:
        if count > 2:
            raise StateError(
                f"there are {count} subsystems; name those of party a with cut (--cut), "
                "such as cut=(0, 2) for subsystems 0 and 2 against the rest"
            )
        return (0,)
    chosen = _whole_numbers("cut", [cut] if isinstance(cut, Integral) else cut, least=0)
    if not 0 < len(set(chosen)) == len(chosen) < count or max(chosen) >= count:
        raise StateError(
            f"cut must list some, but not all, of the subsystems 0 to {count - 1}, "
            f"each once, not {cut!r}"
        )
    return tuple(sorted(chosen))


def _dims_advice(order: int) -> str:
    splits = [f"{a}×{order // a}" for a in range(2, order // 2 + 1) if order % a == 0]
    if not splits:
        prime = "is prime" if order > 1 else "is too small"
        return f"{order} {prime}, so this is no bipartite state: check for missing rows and columns"
    return f"give dims (--dims A B) as {' or '.join(splits)}"


def _whole_numbers(name: str, values: object, least: int) -> tuple[int, ...]:
    try:
        items = list(values)  # type: ignore[call-overload]
    except TypeError:
        items = [None]
    if not all(isinstance(i, Integral) and not isinstance(i, bool) for i in items) or any(
        item < least for item in items
    ):
        raise StateError(
            f"{name} must be a list of whole numbers of at least {least}, not {values!r}"
        )
    return tuple(map(int, items))
