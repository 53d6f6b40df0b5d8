"""What reading one file may take. A few bytes can announce work of any size."""

import math
from dataclasses import dataclass

from sepmodel.errors import TooLargeError
from sepmodel.support.memory import DEFAULT_LIMIT, too_large

LEAST_BYTES, LEAST_SECONDS = 100e6, 1.0
"""So much is allowed under any limit: the interpreter itself takes about as much."""


@dataclass(frozen=True)
class Allowance:
    memory: float = DEFAULT_LIMIT
    seconds: float = math.inf

    def check(self, work: str, memory: float, seconds: float = 0.0) -> None:
        """Call it with estimates, before the work starts."""
        if memory > max(self.memory, LEAST_BYTES):
            raise too_large(work, memory, self.memory, "save less in one file")
        if seconds > max(self.seconds, LEAST_SECONDS):
            raise TooLargeError(
                f"{work} needs about {seconds:.2g} s, above the time limit; "
                "save less in one file, or raise time_limit (--time-limit)"
            )
