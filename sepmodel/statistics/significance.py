"""The standard of proof that counts are held to."""

import math
from dataclasses import dataclass, replace

from sepmodel.support.options import number_between

DEFAULT_CONFIDENCE = 0.99


@dataclass(frozen=True)
class Significance:
    """A standard of proof: a confidence, a systematic error, and how many tests share the level."""

    confidence: float
    systematic: float = 0.0
    tests: float = 1.0
    """The number of tests, fixed beforehand, among which the chance of a false claim is shared."""

    @classmethod
    def of(cls, confidence: float | None, systematic: float | None) -> "Significance":
        """Check a user's confidence and systematic error, with the defaults for ``None``."""
        return cls(
            DEFAULT_CONFIDENCE
            if confidence is None
            else number_between("confidence", confidence, 0.5, 1 - 1e-15),
            0.0 if systematic is None else number_between("systematic", systematic, 0, 1),
        )

    @property
    def level(self) -> float:
        """The chance of a false claim that all tests together are allowed: 1 − confidence."""
        return 1 - self.confidence

    @property
    def nats(self) -> float:
        """The evidence that one test needs, in nats: ln(tests / level)."""
        return math.log(self.tests / self.level)

    def among(self, tests: float) -> "Significance":
        """The same standard, with each test's level divided further among so many tests."""
        return replace(self, tests=self.tests * tests)
