"""The standard of proof that counts are held to."""

import math
from dataclasses import dataclass, replace

from sepmodel.support.options import number_between

DEFAULT_CONFIDENCE = 0.99


@dataclass(frozen=True)
class Significance:
    confidence: float
    systematic: float = 0.0
    tests: float = 1.0
    """The chance of a false claim is shared among so many tests, which were fixed beforehand."""

    @classmethod
    def of(cls, confidence: float | None, systematic: float | None) -> "Significance":
        return cls(
            DEFAULT_CONFIDENCE
            if confidence is None
            else number_between("confidence", confidence, 0.5, 1 - 1e-15),
            0.0 if systematic is None else number_between("systematic", systematic, 0, 1),
        )

    @property
    def level(self) -> float:
        return 1 - self.confidence

    @property
    def nats(self) -> float:
        """The evidence that one test needs."""
        return math.log(self.tests / self.level)

    def among(self, tests: float) -> "Significance":
        return replace(self, tests=self.tests * tests)
