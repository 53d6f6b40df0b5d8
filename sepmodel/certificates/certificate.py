"""A self-contained certificate, and its JSON file (see docs/proofs.md)."""

import copy
import hashlib
import json
import sys
import zlib
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sepmodel.certificates.encoding import Decoder, encode, migrate_format_1
from sepmodel.certificates.proofs import (
    Bet,
    Claim,
    LinearPart,
    MemberProof,
    Question,
    ScoreBet,
    Split,
    WitnessProof,
)
from sepmodel.errors import CertificateError, FileError, one_line, require
from sepmodel.linalg.hermitian import Array
from sepmodel.linalg.tensor import Dims
from sepmodel.support.atomic import PathLike, replacing
from sepmodel.support.wording import times

FORMAT = "sepmodel-certificate"
VERSION = 4
MAX_FILE_BYTES = 256 * 10**6

_MALFORMED = (AttributeError, ArithmeticError, LookupError, RecursionError, TypeError, ValueError)


@dataclass(frozen=True, eq=False)
class Certificate:
    """A question, a claim about it, and the proof of each bound. ``verify`` checks it.

    Attributes:
        state, dims: The matrix with its parties side by side, or ``None``, and their dimensions.
        question: The objective, the set and any other data.
        claim: The ``verdict``, and the bounds or the p-value.
        lower_proof, upper_proof: A witness and a mixture; for a maximum, the other way round.
        verdict_proof: The verdict's own mixture or witness, where that of the bound does not do.
        aids: Numbers that turn the witness into its bound. Any choice gives a true bound.
        bets: The proof for counts, or the parts of that for a bound from expectation values.

    Example:
        >>> import sepmodel as sm
        >>> sm.detect(sm.states.tiles()).certificate.claim.verdict
        'entangled'
    """

    state: Array | None
    dims: Dims
    claim: Claim
    lower_proof: WitnessProof | MemberProof | Split | None
    upper_proof: WitnessProof | MemberProof | Split | None
    question: Question = field(default_factory=Question)
    aids: Mapping[str, Array] = field(default_factory=dict)
    verdict_proof: WitnessProof | MemberProof | None = None
    bets: tuple[Bet | ScoreBet | LinearPart, ...] = ()
    _original: dict[str, Any] | None = field(default=None, init=False, repr=False)

    def save(self, path: PathLike) -> None:
        """Write it as one JSON file, atomically.

        Args:
            path: A file of that name is replaced.

        Raises:
            FileError: If it cannot be written.

        Example:
            >>> import sepmodel as sm
            >>> sm.detect(sm.states.tiles()).certificate.save("proof.json")
            >>> bool(sm.verify("proof.json"))
            True
        """
        text = json.dumps(self.to_document(), allow_nan=False, separators=(",", ":"))
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="ascii")

    def with_warnings(self, warnings: tuple[str, ...]) -> "Certificate":
        """A copy that carries these doubts about the data. They are shown, and never checked."""
        return replace(self, question=replace(self.question, warnings=warnings))

    def to_document(self) -> dict[str, Any]:
        """The certificate as JSON values. One that was read in an older format keeps that."""
        if self._original is not None:
            return copy.deepcopy(self._original)
        members = {
            member.name: encode(getattr(self, member.name))
            for member in fields(self)
            if member.init
        }
        document = {"format": FORMAT, "version": VERSION, **members}
        return {**document, "sha256": checksum(document)}

    @classmethod
    def load(cls, path: PathLike) -> "Certificate":
        """Read a file of any format so far. This does not check the proofs: ``verify`` does.

        Args:
            path: ``"-"`` is standard input.

        Returns:
            A ``Certificate``.

        Raises:
            FileError: If the file cannot be opened.
            CertificateError: If it is damaged, or is no certificate.

        Example:
            >>> import sepmodel as sm
            >>> sm.detect(sm.states.tiles()).certificate.save("proof.json")
            >>> sm.Certificate.load("proof.json").dims
            (3, 3)
        """
        try:
            with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}; check the path") from error
        require(len(content) <= MAX_FILE_BYTES, f"the file is larger than {MAX_FILE_BYTES:,} bytes")
        try:
            document = json.loads(content)
        except (ValueError, RecursionError) as error:
            raise CertificateError(
                f"the file is cut off or is no certificate ({one_line(error)})"
            ) from error
        return cls.from_document(document)

    @classmethod
    def from_document(cls, document: Any) -> "Certificate":
        """Build a certificate from parsed JSON of any format so far, if its checksum is right."""
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise CertificateError("the file is no sepmodel certificate")
        if (version := document.get("version")) not in range(1, VERSION + 1):
            raise CertificateError(
                f"the file has format version {version!r:.20}, and this release reads versions "
                f"up to {VERSION}; upgrade sepmodel"
            )
        try:
            require(
                document["sha256"] == checksum(document),
                "the checksum is wrong: the file has been changed",
            )
            envelope = ("format", "version", "sha256")
            members = Decoder()({k: v for k, v in document.items() if k not in envelope})
            if version == 1:
                members = migrate_format_1(members)
            else:
                members["question"] = Question(**members["question"])
            certificate = cls(**members | {"claim": Claim(**members["claim"])})
        except CertificateError:
            raise
        except (*_MALFORMED, zlib.error) as error:
            raise CertificateError(
                f"a field is missing or malformed ({one_line(error):.80})"
            ) from error
        if version != VERSION:
            object.__setattr__(certificate, "_original", copy.deepcopy(document))
        return certificate

    def __repr__(self) -> str:
        return f"<Certificate {times(self.dims)}, {self.question.objective}: {asdict(self.claim)}>"


def checksum(document: dict[str, Any]) -> str:
    """The SHA-256 hash of all other fields. It reveals edits, but no claim rests on it."""
    content = {key: value for key, value in document.items() if key != "sha256"}
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
