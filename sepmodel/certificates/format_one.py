"""Read format 1, which knew only white noise on two parties, in the terms of today's."""

from typing import Any

import numpy as np

from sepmodel.certificates.failure import require
from sepmodel.certificates.proofs import Squares, SumOfSquares, WitnessProof


def migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """The arrays are decoded already. Only the witness's proof has changed its form."""
    old = fields["lower_proof"]
    kept = {name: fields[name] for name in ("state", "dims", "claim", "upper_proof")}
    return kept | {"lower_proof": None if old is None else _witness_proof(**old)}


def _witness_proof(
    witness: Any,
    extend: Any,
    filter_kept: Any,
    filter_extended: Any,
    core: Any,
    level: Any,
    squares: Any,
) -> WitnessProof:
    require(isinstance(extend, str) and extend in ("a", "b"), "extend must be 'a' or 'b'")
    stacks = tuple(_squares(len(filter_kept), **stack) for stack in squares)
    return WitnessProof(
        witness,
        (SumOfSquares(((0,), (1,)), (1, level), stacks),),
        core,
        (filter_kept, filter_extended),
        (0, 1) if extend == "b" else (1, 0),
    )


def _squares(modes: int, a: Any, conjugated: Any, plain: Any, factor: Any) -> Squares:
    """The index ``a`` of the kept party becomes an exponent like the others."""
    require(
        a.dtype.kind == "i" and a.shape == plain.shape[:2] and (1 + a.size) * modes <= 10**7,
        "a has the wrong type or size",
    )
    own = (a[..., None] == np.arange(modes)).astype(np.int64)
    return Squares(
        np.concatenate([0 * own, conjugated], 2), np.concatenate([own, plain], 2), factor
    )
