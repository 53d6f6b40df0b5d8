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
    def words(self) -> str:
        """The target's name, as messages and results give it."""

    @abstractmethod
    def stored(self) -> Mapping[str, Array]:
        """The arrays that name the target in a certificate whose bets are on scores."""

    def stored_densely(self) -> Mapping[str, Array]:
        """The arrays that name the target in a certificate whose bets use its matrix."""
        return self.stored()

    def scheme(self, shots: CheckedShots) -> Scheme | None:
        """Make the scheme that scores these shots, or return ``None`` if the target has no scores.

        Raises ``MissingSettings`` if its scores need other settings.
        """
        return None

    @abstractmethod
    def kets(self) -> list[Array]:
        """List the target's ket, or a few of its family, with the parties side by side.

        A subgraph has none.
        """

    def aid(self, believed: Array, shots: float) -> Array | None:
        """Pick the member of the family that is nearest to a state, fitted from so many shots.

        Returns the numbers that name it in a bet, or ``None`` if the target is a single state.
        """
        return None

    @property
    def has_kets(self) -> bool:
        """Whether ``kets`` gives any, as a bound with matrices needs."""
        return True

    @property
    def test_name(self) -> str:
        """The name of the test of this fidelity, for a result's list of what was tried."""
        return f"the fidelity with {self.words}"

    @property
    def seconds(self) -> float:
        """Roughly the seconds that its scores and their check take, beyond reading the shots."""
        return 0.0

    def _check_parties(self) -> None:
        """Raise ``OptionError`` unless the parties suit the target. By default it needs qubits."""
        if set(self.parties.subsystems) != {2}:
            raise OptionError(
                f"{self.words} is for qubits, and the counts are of "
                f"{times(self.parties.subsystems)}; give the target as a ket"
            )


@dataclass(frozen=True, eq=False)
class Ket(Target):
    """A target that is given by its amplitudes, with the parties side by side."""

    amplitudes: Array

    words = TARGETS["ket"]

    def stored(self) -> Mapping[str, Array]:
        """The amplitudes, as a certificate holds them."""
        return {"ket": self.amplitudes}

    def kets(self) -> list[Array]:
        return [self.amplitudes]

    def _check_parties(self) -> None:
        """Accept any parties, as the ket was read for them."""
