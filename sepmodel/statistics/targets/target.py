"""What every target of a fidelity offers, and the target that is a plain ket."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from sepmodel.certificates.counts.shots import CheckedShots
from sepmodel.errors import OptionError
from sepmodel.inputs.parties import Parties
from sepmodel.linalg.hermitian import Array
from sepmodel.results.targets import TARGETS
from sepmodel.statistics.targets.scheme import Scheme
from sepmodel.support.wording import times


@dataclass(frozen=True, eq=False)
class Target(ABC):
    """A pure state, or a family of them from which each share of the shots picks the likeliest."""

    parties: Parties

    def __post_init__(self) -> None:
        self._check_parties()

    @property
    @abstractmethod
    def words(self) -> str: ...

    @abstractmethod
    def stored(self) -> Mapping[str, Array]:
        """What a certificate with its scores must hold."""

    def stored_densely(self) -> Mapping[str, Array]:
        """What a certificate with its matrix must hold."""
        return self.stored()

    def scheme(self, shots: CheckedShots) -> Scheme | None:
        """Its scores, if it has any. Raises ``MissingSettings`` if they need other settings."""
        return None

    @abstractmethod
    def kets(self) -> list[Array]:
        """Its ket, or a few of its family, with the parties side by side. A subgraph has none."""

    def aid(self, believed: Array, shots: float) -> Array | None:
        """The member of its family that is nearest to a state, which so many shots have fitted."""
        return None

    @property
    def has_kets(self) -> bool:
        return True

    @property
    def test_name(self) -> str:
        return f"the fidelity with {self.words}"

    @property
    def seconds(self) -> float:
        """Roughly what its scores and their check take, beyond reading the shots."""
        return 0.0

    def _check_parties(self) -> None:
        """Most targets are for qubits."""
        if set(self.parties.subsystems) != {2}:
            raise OptionError(
                f"{self.words} is for qubits, and the counts are of "
                f"{times(self.parties.subsystems)}; give the target as a ket"
            )


@dataclass(frozen=True, eq=False)
class Ket(Target):
    amplitudes: Array

    words = TARGETS["ket"]

    def stored(self) -> Mapping[str, Array]:
        return {"ket": self.amplitudes}

    def kets(self) -> list[Array]:
        return [self.amplitudes]

    def _check_parties(self) -> None:
        """It was read for them."""
