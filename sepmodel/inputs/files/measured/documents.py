"""Find the tables in JSON, in a dictionary as Python prints it, or in a DataFrame."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sepmodel.errors import FileError, StateError
from sepmodel.inputs.files.columns import BITS, PAULI, POLARISATION, Role, bare, is_label, role_of
from sepmodel.inputs.files.indexed_paulis import expand_indexed_paulis, factors_of
from sepmodel.inputs.files.kinds import calls_state
from sepmodel.inputs.files.literals import literal
from sepmodel.inputs.files.spreadsheets import cell_text
from sepmodel.inputs.files.tables import DataTable, Line, UnclearTable
from sepmodel.support.wording import notes_on_ignored

Record = dict[str, Any]
"""One row of a long table, by heading."""

_DEEPEST = 3
_SHARED = ("dims", "readout")


def tables_of_document(document: Any, titles: Sequence[str]) -> dict[str, tuple[DataTable, Any]]:
    """Find a document's tables, by their dotted paths, each with the dims that stand beside it."""
    found = {}
    for path, records, beside in _collections(document, (), {}):
        table, dims = _table(records), beside.pop("dims", None)
        unused = [key for key, value in beside.items() if not _is_passed_down(key, value)]
        notes = notes_on_ignored("the entries", unused) + notes_on_ignored("the lines", titles)
        found[".".join(path)] = replace(table, notes=notes), dims
    return found


def entry_under(document: Any, key: str) -> tuple[Any, list[str]] | None:
    """The entry of a document that ``key`` names, and the names of those that it leaves out.

    Dims, shots and a readout that stand beside it, or further out, go with it. ``None`` if there
    is no such entry.
    """
    shared: Record = {}
    left_out: list[str] = []
    node = document
    while key:
        if isinstance(node, list) and (index := re.match(r"\[(\d{1,9})\]\.?", key)):
            if int(index[1]) >= len(node):
                return None
            node, key = node[int(index[1])], key[index.end() :]
            continue
        entries = {str(name): own for name, own in node.items()} if isinstance(node, dict) else {}
        names = [name for name in entries if re.match(rf"{re.escape(name)}($|[.\[])", key)]
        if not names:
            return None
        node = entries.pop(name := max(names, key=len))
        key = key.removeprefix(name).removeprefix(".")
        shared |= {k: v for k, v in entries.items() if k in _SHARED or _is_passed_down(k, v)}
        left_out += [other for other in entries if other not in shared]
    if shared:
        node = shared | (node if isinstance(node, dict) else {"records": node})
    return node, left_out


def table_of_frame(frame: Any) -> DataTable:
    """Make a table from a DataFrame, a mapping of columns, or a list of records."""
    if hasattr(frame, "reset_index") and not (
        frame.index.names == [None] and frame.index.dtype.kind == "i"
    ):
        frame = frame.reset_index()  # The index holds labels, as after a pivot.
    if hasattr(frame, "columns") or isinstance(frame, Mapping):
        headings = list(getattr(frame, "columns", frame))
        columns = [frame[heading] for heading in headings]
        is_table = len(set(headings)) == len(headings) and all(
            isinstance(column, Iterable) and not isinstance(column, str | Mapping)
            for column in columns
        )
        if is_table and len({len(list(column)) for column in columns}) == 1:
            frame = [dict(zip(headings, row, strict=True)) for row in zip(*columns, strict=True)]
    if not (
        isinstance(frame, list) and frame and all(isinstance(record, Mapping) for record in frame)
    ):
        raise StateError(
            f"this {type(frame).__name__} is no table with rows and distinct headings; "
            "give a DataFrame, a mapping of columns, a list of records or a path"
        )
    records = ({str(key): value for key, value in record.items()} for record in frame)
    return _table([{key: _joined(value) for key, value in record.items()} for record in records])


def with_dictionaries_spelt_out(table: DataTable) -> DataTable:
    """Expand a column of cells such as {'00': 48, '11': 47} into a row for each outcome.

    A table without such a column, or with its counts in other columns, is returned as it is.
    """
    places = [place for place in table.roles if table.column(place)[0].startswith("{")]
    places = [place for place in places if table.roles[place] is Role.COUNT] or places
    is_told = table.outcomes or set(table.having(Role.COUNT)) - set(places)
    if not places or is_told:
        return table
    if len(places) > 1:
        raise UnclearTable("it does not say which column holds the counts")
    width, body = len(table.headings), []
    for line, cell in zip(table.body, table.column(places[0]), strict=True):
        if not isinstance(counts := literal(cell), dict):
            raise FileError(f"{line.place} holds no dictionary of counts, as the others do")
        cells = [*line.cells, *[""] * width][:width]
        cells[places[0]] = ""
        body += [Line(line.place, [*cells, *map(cell_text, item)]) for item in counts.items()]
    named = (table.named or {}) | {width: Role.OUTCOME, width + 1: Role.COUNT}
    headings, stated = [*table.headings, "outcome", "count"], table.stated | {Role.COUNT}
    return replace(table, headings=headings, body=body, named=named, stated=stated)


def holds_a_state(node: Any, name: str = "", depth: int = 0) -> bool:
    """Whether a document has a list that looks like a matrix or a ket, by its shape or its name.

    A state that is saved with its counts is still read as a state.
    """
    if isinstance(node, dict):
        children = list(node.items())
    elif not isinstance(node, list) or not node:
        return False
    elif isinstance(node[0], dict):
        children = [(name, node[0])]
    else:
        is_square = all(isinstance(row, list) and len(row) == len(node) for row in node)
        is_named = calls_state(name) and not is_label(str(node[0]))
        return len(node) >= 4 and (is_named or (is_square and role_of(name) is not Role.COUNT))
    return depth < 2 * _DEEPEST and any(
        holds_a_state(child, str(key), depth + 1) for key, child in children
    )


def _collections(
    node: Any, path: tuple[str, ...], around: Record
) -> Iterator[tuple[tuple[str, ...], list[Record], Record]]:
    """Yield the path, the flat records and the neighbouring entries of each table in a document.

    ``around`` has the entries that stand beside ``node`` or further out.
    """
    records: list[Record] = []
    beside = around
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        records = [{str(key): value for key, value in item.items()} for item in node]
    elif isinstance(node, dict):
        node = {str(key): value for key, value in node.items()}
        records, rest = (
            _with_errors(node)
            or _by_label(node)
            or _by_position(node)
            or _by_projector(node)
            or _by_outcome(node)
        )
        beside = around | rest
    if records:
        shared = {key: value for key, value in beside.items() if _is_passed_down(key, value)}
        yield path, [row for record in records for row in _flat(shared | record)], beside
    elif isinstance(node, dict) and len(path) < _DEEPEST:
        for key, value in node.items():
            others = {name: item for name, item in beside.items() if name != key}
            yield from _collections(value, (*path, key), others)


def _is_passed_down(key: str, value: Any) -> bool:
    """Whether an entry is a number of shots, which applies to each record beside or below it."""
    return role_of(key) is Role.SHOTS and "total" not in key and isinstance(value, int | float)


def _by_label(node: Record) -> tuple[list[Record], Record] | None:
    """Read a dictionary by label, such as {"XX": {"00": 48}} or {"HV": 48}.

    Returns the records and the other entries, or ``None`` for another layout.
    """
    labels = [key for key in node if is_label(key) and len(bare(key)) > 1]
    if not labels:
        return None
    if factors_of(labels[0]):
        labels = list(filter(factors_of, node))
    kind, length = type(node[labels[0]]), len(labels[0])
    records, rest = [], {}
    for key, value in node.items():
        is_record = isinstance(value, dict) and any(
            role_of(str(heading)) in (Role.COUNT, Role.VALUE) for heading in value
        )
        # An entry that looks like the others is a setting too, if a mistyped one.
        if key in labels or (
            isinstance(value, kind) and abs(len(key) - length) <= 1 and key.isupper()
        ):
            records.append({"setting": key} | (value if is_record else {"": value}))
        else:
            rest[key] = value
    return records, rest


def _by_position(node: Record) -> tuple[list[Record], Record] | None:
    """Read parallel lists, such as {"settings": ["XX", "ZZ"], "counts": [{...}, {...}]}.

    Returns the records and the other entries, or ``None`` for another layout.
    """
    lists = {key: value for key, value in node.items() if isinstance(value, list) and role_of(key)}
    labels = [
        items
        for items in lists.values()
        if items and isinstance(items[0], str) and is_label(items[0])
    ]
    counts = [key for key in lists if role_of(key) in (Role.COUNT, Role.FREQUENCY, Role.VALUE)]
    if (
        not labels
        or not counts
        or (role_of(counts[0]) is Role.VALUE and not PAULI.fullmatch(bare(labels[0][0])))
    ):
        return None
    if len(set(map(len, lists.values()))) > 1:
        raise FileError(f"the lists {', '.join(map(repr, lists))} differ in length; align them")
    if any(role_of(key) is Role.OUTCOME for key in lists) and isinstance(lists[counts[0]][0], list):
        raise FileError("the outcomes are listed apart from the counts; give counts by bit string")
    for key, value in node.items():
        # A list without a known heading is a column too, such as each row's exposure.
        is_column = isinstance(value, list) and len(value) == len(labels[0]) and key not in _SHARED
        if is_column and all(isinstance(item, int | float) for item in value):
            lists.setdefault(key, value)
    records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return records, {key: value for key, value in node.items() if key not in lists}


def _by_projector(node: Record) -> tuple[list[Record], Record] | None:
    """Read columns that share their labels, such as {"counts": {"HV": 48}, "seconds": {"HV": 2}}.

    Returns the records and the other entries, or ``None`` for another layout.
    """
    tables = {key: value for key, value in node.items() if isinstance(value, dict)}
    counts = [value for key, value in tables.items() if role_of(key) is Role.COUNT]
    if not counts or not all(POLARISATION.fullmatch(bare(str(label))) for label in counts[0]):
        return None
    columns = {key: value for key, value in tables.items() if value.keys() == counts[0].keys()}
    if len(columns) < 2 or not counts[0]:
        return None
    records = [{"setting": k} | {key: own[k] for key, own in columns.items()} for k in counts[0]]
    return records, {key: value for key, value in node.items() if key not in columns}


def _with_errors(node: Record) -> tuple[list[Record], Record] | None:
    """Read values with errors, such as {"values": {"XX": 0.6}, "errors": {"XX": 0.02}}.

    One error may serve all values. Returns the records and the other entries, or ``None`` for
    another layout.
    """
    keys = {role_of(key): key for key in node}
    values, errors = (node.get(keys.get(role, "")) for role in (Role.VALUE, Role.ERROR))
    if not (isinstance(values, dict) and values and isinstance(errors, dict | int | float)):
        return None
    bars = errors if isinstance(errors, dict) else dict.fromkeys(values, errors)
    records = [{"observable": k, "value": v, "error": bars.get(k)} for k, v in values.items()]
    used = keys[Role.VALUE], keys[Role.ERROR]
    return records, {key: value for key, value in node.items() if key not in used}


def _by_outcome(node: Record) -> tuple[list[Record], Record]:
    """Read counts by outcome alone, such as {"00": 48, "11": 47}.

    Returns the records and the other entries. Any other layout has no records. Such counts are
    refused later, for their lack of a setting.
    """
    is_counts = all(
        BITS.fullmatch(bare(key)) and isinstance(tally, int) for key, tally in node.items()
    )
    if not (is_counts and len(node) > 1):
        return [], node
    return [{"outcome": key, "count": value} for key, value in node.items()], {}


def _flat(record: Record) -> Iterator[Record]:
    """Yield a record for each outcome if this one holds all counts of a setting, or else itself."""
    record = {key: _joined(value) for key, value in record.items()}
    nested = [key for key, value in record.items() if isinstance(value, dict | list)]
    key = next((key for key in nested if role_of(key) is Role.COUNT), next(iter(nested), None))
    labels = [bare(value) for value in record.values() if isinstance(value, str)]
    # A string that numbers its qubits has a bit for each of its letters.
    letters = (re.sub(r"\W|\d", "", label) if factors_of(label) else label for label in labels)
    setting = next(filter(PAULI.fullmatch, letters), None)
    if key is None or setting is None:
        yield record
        return
    counts, rest = record[key], {name: item for name, item in record.items() if name != key}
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
        is_unseen = count is None or count != count
        yield rest | {"outcome": outcome, "count": 0 if is_unseen else count}


def _joined(value: Any) -> Any:
    """Join a list such as ["H", "V"] into the label HV. Any other value is returned as it is."""
    is_spelt = isinstance(value, list) and all(isinstance(item, str) for item in value)
    return "".join(value) if is_spelt and value and is_label("".join(value)) else value


def _table(records: list[Record]) -> DataTable:
    """Make a table with a row for each record, and a column for each key that any record has."""
    headings = list(dict.fromkeys(key for record in records for key in record))
    rows, numbering = expand_indexed_paulis(
        [[cell_text(own.get(key)) for key in headings] for own in records]
    )
    labelled = tuple(
        place
        for place in range(len(headings))
        if 2 * sum(is_label(row[place]) for row in rows) > len(rows)
    )
    body = [Line(f"entry {number}", row) for number, row in enumerate(rows, start=1)]
    strays = tuple(line for line in body if not all(is_label(line.cells[i]) for i in labelled))
    return DataTable(headings, body, labelled, strays=strays, numbering=numbering)
