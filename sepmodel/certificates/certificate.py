"""A self-contained certificate, and its JSON file (see docs/certificates.md)."""

import hashlib
import json
import math
import sys
from contextlib import nullcontext
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sepmodel.certificates.proofs import (
    Claim,
    Decomposition,
    PptProof,
    SeparableProof,
    Squares,
    WitnessProof,
)
from sepmodel.errors import FileError, SepmodelError, one_line
from sepmodel.linalg.hermitian import Array, Dims
from sepmodel.support.atomic import PathLike, replacing

FORMAT = "sepmodel-certificate"
VERSION = 1
MAX_FILE_BYTES = 256 * 10**6

_SEPARABLE_KINDS: dict[str, type[SeparableProof]] = {"products": Decomposition, "ppt": PptProof}


class CertificateError(SepmodelError, ValueError):
    """A certificate is damaged, or its proof does not hold."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """A state on H_a ⊗ H_b, a claim about it, and the proof of each bound in the claim."""

    state: Array
    dims: Dims
    claim: Claim
    lower_proof: WitnessProof | None
    upper_proof: SeparableProof | None

    def save(self, path: PathLike) -> None:
        """Write the file atomically."""
        text = json.dumps(self.to_document(), allow_nan=False, separators=(",", ":"))
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="ascii")

    def to_document(self) -> dict[str, Any]:
        document = {"format": FORMAT, "version": VERSION, **_encode(self)}
        for name, kind in _SEPARABLE_KINDS.items():
            if isinstance(self.upper_proof, kind):
                document["upper_proof"]["kind"] = name
        return {**document, "sha256": checksum(document)}

    @classmethod
    def load(cls, path: PathLike) -> "Certificate":
        """Read a file. This does not check the proofs: ``sepmodel.verify`` does."""
        try:
            with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}; check the path") from error
        if len(content) > MAX_FILE_BYTES:
            raise CertificateError(f"the file is larger than {MAX_FILE_BYTES:,} bytes")
        try:
            document = json.loads(content)
        except (ValueError, RecursionError) as error:
            raise CertificateError(
                f"the file is cut off or is no certificate ({one_line(error)})"
            ) from error
        return cls.from_document(document)

    @classmethod
    def from_document(cls, document: Any) -> "Certificate":
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise CertificateError("the file is no sepmodel certificate")
        if document.get("version") != VERSION:
            raise CertificateError(
                f"the file has format version {document.get('version')!r}, and this release "
                f"reads version {VERSION}; upgrade sepmodel"
            )
        try:
            if document["sha256"] != checksum(document):
                raise CertificateError("the checksum is wrong: the file has been changed")
            return cls(
                _decode(document["state"]),
                tuple(document["dims"]),
                Claim(**document["claim"]),
                _witness_proof(document["lower_proof"]),
                _separable_proof(document["upper_proof"]),
            )
        except CertificateError:
            raise
        except (
            AttributeError,
            KeyError,
            OverflowError,
            RecursionError,
            TypeError,
            ValueError,
        ) as e:
            raise CertificateError(f"a field is missing or malformed ({one_line(e)})") from e

    def __repr__(self) -> str:
        return f"<Certificate {self.dims[0]}×{self.dims[1]}: {asdict(self.claim)}>"


def checksum(document: dict[str, Any]) -> str:
    """It reveals accidents and edits. The claim rests on the proofs alone."""
    content = {key: value for key, value in document.items() if key != "sha256"}
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _encode(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _encode(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    if isinstance(value, np.ndarray):
        parts = {"real": value.real} | ({"imag": value.imag} if value.imag.any() else {})
        return {"shape": list(value.shape)} | {k: v.ravel().tolist() for k, v in parts.items()}
    return value


def _decode(value: Any) -> Any:
    """Arrays are only ever as large as the lists in the file, whatever shape they name."""
    if not isinstance(value, dict):
        return value
    shape, parts = value["shape"], [np.array(value[k]) for k in ("real", "imag") if k in value]
    if not all(type(size) is int for size in shape) or any(
        part.dtype.kind not in "if" or part.shape != (math.prod(shape),) for part in parts
    ):
        raise CertificateError("an array does not hold the numbers that its shape announces")
    array = parts[0] + 1j * parts[1] if "imag" in value else np.array(value["real"])
    return array.reshape(shape)


def _decode_fields(mapping: dict[str, Any]) -> dict[str, Any]:
    return {name: _decode(value) for name, value in mapping.items() if name != "kind"}


def _witness_proof(mapping: dict[str, Any] | None) -> WitnessProof | None:
    if mapping is None:
        return None
    squares = tuple(Squares(**_decode_fields(stack)) for stack in mapping["squares"])
    return WitnessProof(**_decode_fields({**mapping, "squares": squares}))


def _separable_proof(mapping: dict[str, Any] | None) -> SeparableProof | None:
    if mapping is None:
        return None
    return _SEPARABLE_KINDS[mapping["kind"]](**_decode_fields(mapping))
