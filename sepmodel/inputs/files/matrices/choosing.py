"""Choose, among the entries of a file, the matrix or the collection that is meant."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sepmodel.errors import FileError
from sepmodel.inputs.convert import MAX_ORDER, numeric_array
from sepmodel.inputs.files.containers import Named, dense
from sepmodel.inputs.files.kinds import calls_measured
from sepmodel.inputs.files.matrices.parts import from_two_parts, imaginary_names
from sepmodel.inputs.files.matrices.stated_dims import DIMS_NAME, dims_beside, prefixes
from sepmodel.inputs.files.matrices.stored import Stored

_INDEX = re.compile(r"\[\d+\]")
_SUBSCRIPTS = re.compile(r"(.*?)((?:\[ *\d{1,9}(?: *, *\d{1,9})* *\]){1,9})")


class Catalogue:
    """The entries of a file, to choose a matrix from. A real and an imaginary part count as one."""

    def __init__(self, entries: Named, is_matlabs: bool) -> None:
        self._entries, self._is_matlabs = entries, is_matlabs
        self._by_lower_case = {name.lower(): value for name, value in entries.items()}
        self._partners: dict[str, str] = {}
        self._titles = {name: name for name in entries if not DIMS_NAME.search(name)}
        """For each entry that can be chosen, the name under which it is offered."""
        self._pair_the_parts()

    def chosen(self, key: str | None) -> tuple[dict[str, Stored], tuple[int, ...]]:
        """Return the entries that ``key`` names, by title, and the subscripts that it ends in.

        They are one entry, or all cells of one cell array. Without a key, the obvious one is
        chosen.
        """
        if key is None:
            return self._the_obvious(), ()
        if names := self._named(key):
            return self._stored(names), ()
        match = _SUBSCRIPTS.fullmatch(key[:999])
        if match and (names := self._named(match[1]) if match[1] else self._likeliest()):
            self._check_alike(names)
            return self._stored(names), tuple(map(int, re.findall(r"\d+", match[2])))
        offered = self._likeliest()
        remedy = f"choose from {self._listed(offered)}" if any(offered) else "leave out key (--key)"
        raise FileError(f"there is no entry {key!r}; {remedy}")

    def _the_obvious(self) -> dict[str, Stored]:
        """Choose the likeliest entry or cell array, for a user who gave no key.

        Of several matrices in a text or a workbook, the first is taken, with a note. In other
        files, several that are equally likely are a ``FileError``.
        """
        names = self._likeliest()
        if not names:
            errors = (value for value in self._entries.values() if isinstance(value, FileError))
            raise next(errors, FileError("it holds no matrix; save one as a numeric array"))
        if len(names) > 1 and names[0] != "[0]" and isinstance(self._entries[names[0]], Stored):
            # In a log, the matrices after the first are mostly about it.
            first = self._entry(names[0])
            return {names[0]: first.noting(first_of(self._listed(names)))}
        self._check_alike(names)
        unread = [repr(name) for name, value in self._entries.items() if _is_unreadable(value)]
        notes = [f"passed over {', '.join(unread[:4])}: too large or not numeric"] if unread else []
        return {name: stored.noting(*notes) for name, stored in self._stored(names).items()}

    def _named(self, key: str) -> list[str]:
        """The name of the entry that ``key`` stands for, or the names of a cell array's cells."""
        if key in self._titles:
            return [key]
        exact = [
            name for name, title in self._titles.items() if key in (title, self._partners.get(name))
        ]
        cells = (name for name, title in self._titles.items() if _INDEX.sub("", title) == key)
        return exact[:1] or list(cells)

    def _likeliest(self) -> list[str]:
        """The names of the entries that look most like a matrix, or failing that like a ket."""
        if len(self._titles) == 1:
            return list(self._titles)
        ranks = {name: _rank(self._entries[name]) for name in self._titles}
        for name, partner in self._partners.items():
            is_copy = self._titles[name] != name and self._titles[name] in self._entries
            ranks[name] = 0 if is_copy else max(ranks[name], _rank(self._entries[partner]))
        # What is called counts is offered only where nothing else is, so that its refusal is seen.
        if any(rank and not calls_measured(name) for name, rank in ranks.items()):
            ranks = {name: rank for name, rank in ranks.items() if not calls_measured(name)}
        best = max(ranks.values(), default=0)
        # A cell array is chosen as a whole, with its kets and its bad cells.
        stems = {_INDEX.sub("", name) for name, rank in ranks.items() if rank == best > 0}
        return [name for name in ranks if _INDEX.sub("", name) in stems]

    def _check_alike(self, names: list[str]) -> None:
        """Raise ``FileError`` unless the names are one entry, or cells of the same cell array."""
        if len({_INDEX.sub("", name) for name in names}) > 1:
            raise FileError(
                f"it holds several matrices ({self._listed(names)}); choose one with key (--key)"
            )

    def _listed(self, names: list[str]) -> str:
        """List up to 12 of the entries' titles for a message, with each cell array once."""
        titles = dict.fromkeys(_INDEX.sub("", self._titles[name]) or name for name in names)
        return ", ".join(map(repr, list(titles)[:12]))

    def _pair_the_parts(self) -> None:
        """Pair each real part with the entry named as its imaginary part, under one title."""
        names = {name.lower(): name for name in self._titles}
        for name in self._entries:
            for candidate, whole in imaginary_names(name):
                partner = names.get(candidate.lower())
                if partner not in self._titles or name not in self._titles:
                    continue
                parts = self._entries[name], self._entries[partner]
                is_marked = whole != name or not _is_complex(parts[0])
                if is_marked and partner not in self._partners and any(map(_rank, parts)):
                    self._partners[name], self._titles[name] = partner, whole
                    del self._titles[partner]
                    break

    def _stored(self, names: list[str]) -> dict[str, Stored]:
        """The entries with these names as arrays, by title."""
        return {self._titles[name]: self._entry(name) for name in names}

    def _entry(self, name: str) -> Stored:
        """One entry as an array, with its imaginary part, and the dims and labels beside it."""
        stored = self._part(name)
        if partner := self._partners.get(name):
            whole = from_two_parts(stored, self._part(partner))
            stored = whole.noting(f"joined {name!r} and {partner!r}")
        dims = stored.dims or dims_beside(self._titles[name], self._by_lower_case)
        labels = stored.row_labels or self._labels(name)
        return replace(stored, name=self._titles[name], dims=dims, row_labels=labels)

    def _part(self, name: str) -> Stored:
        """One entry alone as an array. Raises the entry's error if it could not be read."""
        value = self._entries[name]
        if isinstance(value, FileError):
            raise value
        if isinstance(value, Stored):
            return value
        return Stored(numeric_array(dense(value), finite=False), is_matlabs=self._is_matlabs)

    def _labels(self, name: str) -> tuple[str, ...]:
        """The labels that an entry such as "basis" gives the basis states of this entry, if any."""
        for prefix in prefixes(self._titles[name]):
            for word in ("basis", "labels", "basis_labels"):
                value = self._by_lower_case.get(prefix + word)
                labels = value.tolist() if isinstance(value, np.ndarray) else value
                if isinstance(labels, list) and all(isinstance(item, str) for item in labels):
                    return tuple(labels)
        return ()


def first_of(names: str) -> str:
    """The note that the first of several matrices was taken. ``names`` lists them."""
    return f"took the first of several matrices ({names}): choose another with key (--key)"


def _is_complex(value: Any) -> bool:
    return hasattr(value, "dtype") and np.iscomplexobj(value)


def _is_unreadable(value: Any) -> bool:
    """Whether an entry failed to be read, or is a sparse matrix above the largest order."""
    return isinstance(value, FileError) or (sparse.issparse(value) and max(value.shape) > MAX_ORDER)


def _rank(value: Any) -> int:
    """Rate an entry: 2 if it may be a matrix, 1 if it may be a ket, and 0 for anything else."""
    if isinstance(value, Stored):
        return 2
    if sparse.issparse(value):
        return 0 if _is_unreadable(value) or not value.nnz else 1 + int(min(value.shape) > 1)
    try:
        array = np.asarray(value)
    except ValueError:
        return 2  # Ragged rows: if it is chosen, the error names the row.
    if array.dtype.kind not in "biufc" or array.size < 4:
        return 0
    return 1 if np.squeeze(array).ndim == 1 else 2
