"""Match the rows in a file with the states of a sweep, before anything is written to it."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from sepmodel.errors import FileError
from sepmodel.sweeps.fingerprints import uncertainty_behind
from sepmodel.sweeps.jobs import Job
from sepmodel.sweeps.journal import Journal
from sepmodel.sweeps.row import SweepRow
from sepmodel.sweeps.store import RowStore, Spool


def resume(
    journal: Journal, chunks: Iterator[list[Job]], finished: RowStore, options: str, is_stated: bool
) -> Iterator[list[Job]]:
    """Put the file's rows into ``finished``, at their places in this sweep. Returns what is left.

    Only once every row has met its state is the file known to be this sweep's. A generator gives
    its states just once, so those that come before then without a row wait in a spool.
    """
    stored, waiting, is_unchanged = _Stored(journal), Spool(), True
    while stored.unclaimed and (chunk := next(chunks, None)) is not None:
        pairs = list(zip(chunk, stored.claim(chunk), strict=True))
        matched = [(job.place, row) for job, row in pairs if row and _can_keep(row, job)]
        is_unchanged &= all(row.index == place for place, row in matched)
        finished.extend([row if row.index == i else replace(row, index=i) for i, row in matched])
        if unmatched := [job for job, row in pairs if not (row and _can_keep(row, job))]:
            waiting.extend([unmatched])

    # An error row may be left over from an input that has since been mended.
    strays = _results_with_estimates(journal, stored.leftovers(), is_stated)
    adopted = _with_earlier_estimates(journal, strays, waiting, options)
    finished.extend(list(adopted.values()))
    if is_unchanged and len(finished) == len(stored.rows) and not strays:
        journal.prepare()
    else:
        journal.rewrite(finished.in_order())
    left = ([job for job in waiting[i] if job.place not in adopted] for i in range(len(waiting)))
    return chain(left, chunks)


def _can_keep(row: SweepRow, job: Job) -> bool:
    """Whether a stored row can be kept for its job, so that the job need not run again.

    An error that is not the input's own came from a limit or a solver, and is tried again.
    """
    return row.verdict != "error" or isinstance(job.content, str)


class _Stored:
    """A file's rows by fingerprint. Sorted hashes take a tenth of the memory of a dict."""

    def __init__(self, journal: Journal) -> None:
        self.rows, hashes = RowStore(), array("q")
        for rows in journal.read() if journal.path.exists() else ():
            self.rows.extend(rows)
            hashes.extend([hash(row.fingerprint) for row in rows])
        self._hashes, self._places = np.unique(hashes, return_index=True)
        self._is_claimed = np.zeros(len(self._hashes), bool)
        self.unclaimed = len(self._hashes)

    def claim(self, jobs: list[Job]) -> Iterator[SweepRow | None]:
        """Yield for each job the unclaimed row with its fingerprint, or ``None``, and claim it."""
        hashes = np.array([hash(job.fingerprint) for job in jobs], np.int64)
        slots = self._hashes.searchsorted(hashes).clip(max=len(self._hashes) - 1)
        is_hit = self._hashes[slots] == hashes
        for job, slot, hit in zip(jobs, slots.tolist(), is_hit.tolist(), strict=True):
            row = self.rows[self._places[slot]] if hit and not self._is_claimed[slot] else None
            if row is None or row.fingerprint != job.fingerprint:
                yield None
            else:
                self._is_claimed[slot], self.unclaimed = True, self.unclaimed - 1
                yield row

    def leftovers(self) -> Iterator[SweepRow]:
        """The rows that no job has claimed, in the order of the file."""
        return map(self.rows.__getitem__, np.sort(self._places[~self._is_claimed]))


def _results_with_estimates(
    journal: Journal, leftovers: Iterator[SweepRow], is_stated: bool
) -> list[SweepRow]:
    """List the leftover rows that may be this sweep's, under another estimate of the uncertainty.

    Error rows are dropped. Any other row raises ``FileError`` if its uncertainty, or the sweep's,
    was stated.
    """
    rows = []
    for row in leftovers:
        if row.verdict != "error":
            if is_stated or row.uncertainty_source == "stated":
                raise _foreign_row_error(journal, row)
            rows.append(row)
    return rows


def _with_earlier_estimates(
    journal: Journal, strays: list[SweepRow], waiting: Spool, options: str
) -> dict[int, SweepRow]:
    """Match stray rows to waiting jobs whose fingerprints differ from theirs by the uncertainty.

    Returns the rows that stay, by their state's place, each with the uncertainty that it assumed.
    One that was inconclusive under an estimate is run again. A row that matches no job raises
    ``FileError``.
    """
    by_label, adopted = defaultdict(list), {}
    for row in strays:
        by_label[row.name, row.parameter].append(row)
    for job in (job for i in range(len(waiting) if strays else 0) for job in waiting[i]):
        if job.checked is not None and (rows := by_label.get((job.name, job.parameter))):
            row = rows.pop(0)
            assumed = uncertainty_behind(
                row.fingerprint, options, job.name, job.parameter, job.checked
            )
            if assumed is None:
                raise _foreign_row_error(journal, row)
            if row.verdict != "inconclusive" or row.uncertainty_source != "estimated":
                adopted[job.place] = replace(
                    row, index=job.place, uncertainty=row.uncertainty or assumed
                )
    for row in chain(*by_label.values()):
        raise _foreign_row_error(journal, row)
    return adopted


def _foreign_row_error(journal: Journal, row: SweepRow) -> FileError:
    """The error for a file that holds a row of a sweep with other states or options."""
    return FileError(
        f"{journal.path} holds a row ({row.name}) of a sweep with other states or options; "
        "choose another output file"
    )
