"""Read single shots, parity scans, pairs of bases and their confusion matrices from JSON."""

from dataclasses import replace
from typing import Any

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.local_settings import basis_shots, parity_scan_shots
from sepmodel.inputs.paulis import pauli_shots, single_shots
from sepmodel.inputs.shots import Shots
from sepmodel.support.wording import notes_on_ignored

MANY_QUBITS = 13
"""The fewest qubits for which counts by Pauli string are read without the detour of a table."""


def experiment_in(document: Any) -> Shots | None:
    """Read the shots in a JSON document of a known form, or return ``None`` for any other.

    The forms are a parity scan, counts in pairs of bases, single shots, and counts by Pauli string
    on ``MANY_QUBITS`` or more.
    """
    if not isinstance(document, dict):
        return None
    unused = [str(key) for key in document]

    def entries(*keys: str) -> list[Any]:
        """The document's values for these keys, which are marked as used."""
        unused[:] = [key for key in unused if key not in keys]
        return [document[key] for key in keys]

    def records(given: Any, *keys: str) -> list[list[Any]]:
        """Each record's values for these keys. Its other keys are marked as unused."""
        if not (isinstance(given, list) and all(_has(record, *keys) for record in given)):
            raise FileError(f"each setting must be a record with the entries {', '.join(keys)}")
        unused.extend(str(key) for record in given for key in record if key not in keys)
        return [[record[key] for key in keys] for record in given]

    if _has(document, "z", "scan"):
        z_counts, scan = entries("z", "scan")
        shots = parity_scan_shots(z_counts, records(scan, "angle", "counts"))
    elif isinstance(bases := document.get("bases"), list) and bases and _has(bases[0], "a", "b"):
        settings = records(*entries("bases"), "a", "b", "counts")
        pairs = [(_matrix(a), _matrix(b)) for a, b, _ in settings]
        shots = basis_shots(pairs, [counts for *_, counts in settings])
    elif _has(document, "settings", "outcomes") and not {"counts", "count"} & document.keys():
        shots = single_shots(*entries("settings", "outcomes"))
    elif document and all(map(_is_long_setting, document.items())):
        return pauli_shots(document.items())
    else:
        return None
    return replace(shots, notes=shots.notes + notes_on_ignored("the entries", unused))


def without_readout(document: Any) -> tuple[Any, Any]:
    """Return the document without its "readout", and that readout or ``None``.

    A readout is the confusion matrices or the calibration that stand beside the counts.
    """
    if not (_has(document, "readout") and is_readout(document["readout"])):
        return document, None
    return {key: value for key, value in document.items() if key != "readout"}, document["readout"]


def is_readout(node: Any) -> bool:
    """Whether a value may be a readout: any list, or counts by the bit string that was prepared."""
    if isinstance(node, dict):
        return bool(node) and all(
            not str(key).strip("01 ") and isinstance(run, dict) for key, run in node.items()
        )
    return isinstance(node, list)


def _has(node: Any, *keys: str) -> bool:
    """Whether the node is a dictionary with all of these keys."""
    return isinstance(node, dict) and all(key in node for key in keys)


def _is_long_setting(entry: tuple[Any, Any]) -> bool:
    """Whether a pair is a Pauli string on ``MANY_QUBITS`` or more, and a dictionary of counts."""
    label, counts = entry
    is_label = isinstance(label, str) and len(label) >= MANY_QUBITS and not label.strip("IXYZ")
    return is_label and isinstance(counts, dict) and set(map(type, counts.values())) == {int}


def _matrix(node: Any) -> Any:
    """Turn a basis given as {"real": …, "imag": …} into an array. Any non-dictionary is kept."""
    if not isinstance(node, dict):
        return node
    try:
        if node.keys() == {"real", "imag"} and np.shape(node["real"]) == np.shape(node["imag"]):
            return np.array(node["real"], float) + 1j * np.array(node["imag"], float)
    except (TypeError, ValueError):
        pass
    raise FileError('a basis must be a list of rows, or two such as {"real": …, "imag": …}')
