"""Counts in JSON, or in a dictionary as Python prints it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sepmodel.errors import FileError
from sepmodel.inputs.count_files.columns import PAULI, POLARISATION, Role, bare, is_label, role_of
from sepmodel.inputs.count_files.layouts import Table, layout_rows
from sepmodel.inputs.count_files.remarks import ignored
from sepmodel.inputs.count_rows import Rows
from sepmodel.inputs.counts import Counts
from sepmodel.inputs.parties import DimsLike

Record = dict[str, Any]
"""One row of a long table, by heading."""

_DEEPEST = 3


def document_counts(
    document: Any, dims: DimsLike, titles: Sequence[str], insist: bool
) -> Counts | None:
    if not insist and _holds_a_matrix(document):
        return None
    found = [
        (path, rows, beside)
        for path, records, beside in _collections(document, (), {})
        if (rows := _rows(records, insist or any(role_of(key) is Role.COUNT for key in path)))
    ]
    if not found:
        return None
    if len(found) > 1:
        names = " and ".join(repr(".".join(path)) for path, _, _ in found[:2])
        raise FileError(f"it holds several sets of counts ({names}); save each in its own file")
    _, rows, beside = found[0]
    stated = beside.pop("dims", None) if dims is None else dims
    unused = [key for key, value in beside.items() if not _is_passed_down(key, value)]
    notes = rows.notes + ignored("the entries", unused) + ignored("the lines", titles)
    return Counts.from_rows(replace(rows, notes=notes), stated)


def _holds_a_matrix(document: Any) -> bool:
    """A state that is saved with its counts is still read as a state."""
    return isinstance(document, dict) and any(
        _holds_a_matrix(value)
        or (
            isinstance(value, list)
            and len(value) >= 4
            and all(isinstance(row, list) and len(row) == len(value) for row in value)
            and role_of(str(key)) is not Role.COUNT
        )
        for key, value in document.items()
    )


def _collections(
    node: Any, path: tuple[str, ...], around: Record
) -> Iterator[tuple[tuple[str, ...], list[Record], Record]]:
    """Each list of records, with its path and the entries that stand beside it."""
    records: list[Record] = []
    beside = around
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        records = [{str(key): value for key, value in item.items()} for item in node]
    elif isinstance(node, dict):
        node = {str(key): value for key, value in node.items()}
        records, rest = _by_label(node) or _by_position(node) or ([], node)
        beside = around | rest
    if records:
        shared = {key: value for key, value in beside.items() if _is_passed_down(key, value)}
        yield path, [row for record in records for row in _flat(shared | record)], beside
    elif isinstance(node, dict) and len(path) < _DEEPEST:
        for key, value in node.items():
            others = {name: own for name, own in beside.items() if name != key}
            yield from _collections(value, (*path, key), others)


def _is_passed_down(key: str, value: Any) -> bool:
    return role_of(key) is Role.SHOTS and "total" not in key and isinstance(value, int | float)


def _by_label(node: Record) -> tuple[list[Record], Record] | None:
    """Such as {"XX": {"00": 48}} or {"HV": 48}."""
    labels = [key for key in node if is_label(key) and len(bare(key)) > 1]
    if not labels:
        return None
    kind, length = type(node[labels[0]]), len(labels[0])
    records, rest = [], {}
    for key, value in node.items():
        is_record = isinstance(value, dict) and any(
            role_of(str(own)) is Role.COUNT for own in value
        )
        # An entry that looks like the others is a setting too, if a mistyped one.
        if key in labels or (
            isinstance(value, kind) and abs(len(key) - length) <= 1 and key.isupper()
        ):
            records.append({"setting": key} | (value if is_record else {"value": value}))
        else:
            rest[key] = value
    return records, rest


def _by_position(node: Record) -> tuple[list[Record], Record] | None:
    """Such as {"settings": ["XX", "ZZ"], "counts": [{...}, {...}]}."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and role_of(key)}
    labels = [own for own in lists.values() if own and isinstance(own[0], str) and is_label(own[0])]
    counts = [key for key in lists if role_of(key) in (Role.COUNT, Role.FREQUENCY)]
    if not labels or not counts:
        return None
    if len(set(map(len, lists.values()))) > 1:
        raise FileError(f"the lists {', '.join(map(repr, lists))} differ in length; align them")
    if any(role_of(key) is Role.OUTCOME for key in lists) and isinstance(lists[counts[0]][0], list):
        raise FileError("the outcomes are listed apart from the counts; give counts by bit string")
    records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return records, {key: value for key, value in node.items() if key not in lists}


def _flat(record: Record) -> Iterator[Record]:
    """One record for each outcome, where this one holds all counts of a setting."""
    record = {key: _joined(value) for key, value in record.items()}
    nested = [key for key, value in record.items() if isinstance(value, dict | list)]
    key = next((key for key in nested if role_of(key) is Role.COUNT), next(iter(nested), None))
    labels = [bare(value) for value in record.values() if isinstance(value, str)]
    setting = next(filter(PAULI.fullmatch, labels), None)
    if key is None or setting is None:
        yield record
        return
    counts, rest = record[key], {name: own for name, own in record.items() if name != key}
    if isinstance(counts, list):
        bits = len(counts).bit_length() - 1
        if len(counts) != 2**bits or bits not in (len(setting), len(setting) - setting.count("I")):
            yield record
            return
        counts = {f"{place:0{bits}b}": count for place, count in enumerate(counts)}
    for outcome, count in (counts or {"0" * len(setting): 0}).items():
        is_hexadecimal = isinstance(outcome, str) and outcome.startswith("0x")
        if is_hexadecimal and not outcome[2:].strip("0123456789abcdef") and outcome[2:]:
            outcome = f"{int(outcome, 16):0{len(setting)}b}"
        yield rest | {"outcome": outcome, "count": count}


def _joined(value: Any) -> Any:
    """["H", "V"] is the label HV."""
    is_spelt = isinstance(value, list) and all(isinstance(item, str) for item in value)
    return "".join(value) if is_spelt and value and is_label("".join(value)) else value


def _rows(records: list[Record], is_stated: bool) -> Rows | None:
    headings = list(dict.fromkeys(key for record in records for key in record))
    cells = [[_cell(record.get(key, "")) for key in headings] for record in records]
    labelled = tuple(
        place
        for place in range(len(headings))
        if 2 * sum(is_label(r[place]) for r in cells) > len(cells)
    )
    if not labelled:
        return None
    kinds = [PAULI if PAULI.fullmatch(bare(cells[0][i])) else POLARISATION for i in labelled]
    for row in cells:
        for place, kind in zip(labelled, kinds, strict=True):
            if not kind.fullmatch(bare(row[place])) and (is_stated or "count" in headings):
                raise FileError(f"{row[place][:30]!r} is no label like the others; correct it")
    places = [f"the entry {''.join(row[place] for place in labelled)}" for row in cells]
    return layout_rows(Table(headings, cells, places, labelled), is_stated)


def _cell(value: Any) -> str:
    # With an exponent, 1.125 cannot be taken for a number with a thousands separator.
    is_fraction = isinstance(value, float) and not value.is_integer()
    return (
        f"{value:.17e}" if is_fraction else str(int(value) if isinstance(value, float) else value)
    )
