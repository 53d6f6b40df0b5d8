"""From a stream of tasks to chunks of checked states, each with its place and its fingerprint."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import NamedTuple

from sepmodel.inputs.counts import Counts
from sepmodel.inputs.state import State
from sepmodel.support.blas_threads import single_thread
from sepmodel.sweeps.fingerprints import digest, digest_of_counts, fingerprint
from sepmodel.sweeps.pending import Content, Task, Unread, attempt
from sepmodel.sweeps.screening import Screened, screen

CHUNK_STATES, CHUNK_BYTES = 2048, 4 * 2**20
CHUNK_SECONDS = 1.0
"""A chunk is closed after this time, so that a slow source does not hold back its states' rows."""
FEWEST_TO_SCREEN = 4


class Job(NamedTuple):
    """One input of a sweep that is ready to be answered, with its place and its fingerprint."""

    place: int
    name: str
    parameter: float | None
    fingerprint: str
    content: Content
    checked: Screened | None
    """What screening found of the state, or ``None`` if the input is counts or is faulty."""


def chunks_of_jobs(tasks: Iterable[Task], options: str, is_stated: bool) -> Iterator[list[Job]]:
    """Check, number and fingerprint the tasks, and yield them as jobs, a chunk at a time.

    ``options`` go into each fingerprint. ``is_stated`` says if the user gave an uncertainty.
    """
    place, seen = 0, Counter[str]()
    for chunk in _chunks(tasks):
        screened, jobs = _screen_chunk(chunk, is_stated), []
        for number, (name, parameter, content, may_repeat) in enumerate(chunk):
            if (checked := screened.get(number)) is None:
                if isinstance(content, Unread):
                    content = attempt(content.reader, content.array)
                checked = Screened.of(content) if isinstance(content, State) else None
            hashed, occurrence = digest(options, name, parameter, checked), 0
            if isinstance(content, Counts):
                hashed = digest_of_counts(options, name, parameter, content)
            if may_repeat:
                occurrence = seen[hashed]
                seen[hashed] += 1
            jobs.append(
                Job(place, name, parameter, fingerprint(hashed, occurrence), content, checked)
            )
            place += 1
        yield jobs


def size_of(content: Content) -> int:
    """The number of bytes in a content's arrays, which is 0 for the text of an error."""
    if isinstance(content, Unread):
        return content.array.nbytes
    if isinstance(content, Counts):
        return sum(array.nbytes for array in content.as_given().values())
    return 0 if isinstance(content, str) else content.matrix.nbytes


def _chunks(tasks: Iterable[Task]) -> Iterator[list[Task]]:
    """Group the tasks into lists, each closed by its length, its bytes or the time that it took."""
    chunk: list[Task] = []
    size, started = 0, perf_counter()
    for task in tasks:
        chunk.append(task)
        size += size_of(task.content)
        is_full = len(chunk) == CHUNK_STATES or size > CHUNK_BYTES
        if is_full or perf_counter() > started + CHUNK_SECONDS:
            yield chunk
            chunk, size, started = [], 0, perf_counter()
    if chunk:
        yield chunk


def _screen_chunk(chunk: list[Task], is_stated: bool) -> dict[int, Screened]:
    """Screen a chunk's unread arrays in stacks, and return those that pass, by their place in it.

    Arrays are stacked by reader and shape, where there are at least ``FEWEST_TO_SCREEN`` alike.
    """
    alike = defaultdict(list)
    for number, task in enumerate(chunk):
        if isinstance(unread := task.content, Unread):
            alike[unread.reader, unread.array.shape].append((number, unread.array))
    passed: dict[int, Screened] = {}
    with single_thread():
        for (reader, _), members in alike.items():
            if len(members) >= FEWEST_TO_SCREEN:
                numbers, arrays = zip(*members, strict=True)
                passed |= {
                    numbers[i]: screened_state
                    for i, screened_state in screen(arrays, reader, is_stated).items()
                }
    return passed
