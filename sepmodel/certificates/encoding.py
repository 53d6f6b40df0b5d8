"""Proofs as JSON values, and back from every format so far (see docs/proofs.md)."""

import base64
import math
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from sepmodel.certificates import proofs
from sepmodel.certificates.proofs import Squares, SumOfSquares, WitnessProof
from sepmodel.errors import require
from sepmodel.linalg.hermitian import Array

LONGEST_LIST = 256
"""The most entries of an array that is written as a readable list. Longer ones are packed."""
MAX_ARRAY_BYTES = 2 * 10**9
"""The limit on all arrays of one file together, once they are unpacked."""

_KINDS: dict[str, type] = {
    "witness": proofs.WitnessProof,
    "sum of squares": proofs.SumOfSquares,
    "squares": proofs.Squares,
    "realignment": proofs.Realignment,
    "overlap": proofs.Overlap,
    "reduction maps": proofs.ReductionMaps,
    "products": proofs.Decomposition,
    "biseparation": proofs.Biseparation,
    "schmidt mixture": proofs.SchmidtMixture,
    "ppt": proofs.PptProof,
    "spin blocks": proofs.SpinBlocks,
    "average": proofs.Average,
    "split": proofs.Split,
    "bet": proofs.Bet,
    "linear part": proofs.LinearPart,
    "wager": proofs.ScoreBet,
    "stabiliser scores": proofs.StabilizerScores,
    "parity scores": proofs.ParityScores,
    "match scores": proofs.MatchScores,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_TYPES = {"uint8": "u1", "int64": "<i8", "float64": "<f8", "complex128": "<c16"}
_WIDEST = {"c": "complex128", "f": "float64"}


def encode(value: Any) -> Any:
    """Turn a proof, an array or any nest of them into values that JSON can hold."""
    if is_dataclass(value):
        kind = {"kind": _NAMES[type(value)]} if type(value) in _NAMES else {}
        return kind | {member.name: encode(getattr(value, member.name)) for member in fields(value)}
    if isinstance(value, Mapping):
        return {name: encode(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return list(map(encode, value))
    return _encoded_array(value) if isinstance(value, np.ndarray) else value


def _encoded_array(array: Array) -> dict[str, Any]:
    """An array as its shape with lists of numbers, or with packed bytes if it is long."""
    array = array.real if array.dtype.kind == "c" and not array.imag.any() else array
    if array.size <= LONGEST_LIST:
        parts = {"real": array.real} | ({"imag": array.imag} if array.dtype.kind == "c" else {})
        return {"shape": list(array.shape)} | {k: v.ravel().tolist() for k, v in parts.items()}
    name = "uint8" if array.dtype == np.uint8 else _WIDEST.get(array.dtype.kind, "int64")
    words = np.ascontiguousarray(array, _TYPES[name])
    content = words.view(np.uint8).reshape(-1, min(words.itemsize, 8))
    # Bytes of equal significance side by side: signs, exponents and zeros then compress well.
    packed = base64.b64encode(zlib.compress(content.T.tobytes(), 1)).decode()
    return {"shape": list(array.shape), "type": name, "packed": packed}


class Decoder:
    """A callable that turns one file's JSON values back into proofs, arrays and tuples.

    It raises ordinary errors on malformed values, and never unpacks more than the limit.
    """

    def __init__(self) -> None:
        self._bytes_left = MAX_ARRAY_BYTES

    def __call__(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(self, value))
        if not isinstance(value, dict):
            return value
        if "shape" in value:
            return self._array(value)
        members = {name: self(item) for name, item in value.items() if name != "kind"}
        return _KINDS[value["kind"]](**members) if "kind" in value else members

    def _array(self, value: dict[str, Any]) -> Array:
        """Rebuild an array from its lists of numbers or its packed bytes."""
        shape, failure = (
            value["shape"],
            "an array does not hold the numbers that its shape announces",
        )
        require(len(shape) <= 8 and all(type(n) is int and n >= 0 for n in shape), failure)
        if "packed" not in value:
            parts = [np.array(value[name]) for name in ("real", "imag")[: 1 + ("imag" in value)]]
            require(
                all(p.dtype.kind in "if" and p.shape == (math.prod(shape),) for p in parts), failure
            )
            with np.errstate(invalid="ignore"):
                return (parts[0] + 1j * parts[1] if "imag" in value else parts[0]).reshape(shape)
        kind = np.dtype(_TYPES[value["type"]])
        length = math.prod(shape) * kind.itemsize
        self._bytes_left -= length
        require(self._bytes_left >= 0, "the arrays are too large to check")
        content = zlib.decompressobj().decompress(base64.b64decode(value["packed"]), length + 1)
        require(len(content) == length, failure)
        planes = np.frombuffer(content, np.uint8).reshape(min(kind.itemsize, 8), -1)
        return (
            planes.T.copy().reshape(-1).view(kind).reshape(shape).astype(value["type"], copy=False)
        )


def migrate_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn the decoded fields of format 1 into today's. Only the witness's proof differs."""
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
    """Build a ``WitnessProof`` from the fields of a witness of format 1."""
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
    """Build ``Squares`` from those of format 1, whose index ``a`` becomes an exponent too."""
    require(
        a.dtype.kind == "i" and a.shape == plain.shape[:2] and (1 + a.size) * modes <= 10**7,
        "a has the wrong type or size",
    )
    kept = (a[..., None] == np.arange(modes)).astype(np.int64)
    return Squares(
        np.concatenate([0 * kept, conjugated], 2), np.concatenate([kept, plain], 2), factor
    )
