"""Counts in the forms that Qiskit returns them. Its objects are known by what they offer."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from sepmodel.errors import StateError
from sepmodel.inputs.paulis import pauli_shots, pauli_string
from sepmodel.inputs.shots import Shots

_TOMOGRAPHY_BASES = dict(enumerate("ZXY"))
"""The Pauli bases, by their numbers in Qiskit Experiments' ``PauliMeasurementBasis``."""

Setting = tuple[str, Mapping[Any, Any]]


def qiskit_shots(source: Any) -> Shots:
    """Read shots from Qiskit's results by Pauli setting, or from a tomography experiment's data.

    Labels and bit strings both have qubit 0 last, so they stay as they are.
    """
    notes: list[str] = []
    if isinstance(source, Mapping):
        labelled = [(pauli_string(label), result) for label, result in source.items()]
        settings = [(label, counts_by_bit_string(run, label, notes)) for label, run in labelled]
    else:
        settings = [_tomography_setting(datum, notes) for datum in _tomography_data(source, notes)]
    rows = pauli_shots(settings)
    return replace(rows, notes=(*notes, *rows.notes))


def counts_by_bit_string(result: Any, label: str, notes: list[str]) -> Mapping[Any, Any]:
    """The counts of one circuit, from whatever Qiskit returned for it. ``notes`` are added to."""
    if isinstance(result, Mapping):
        return {_bit_string(key, label): count for key, count in result.items()}
    if hasattr(result, "get_counts"):
        is_bit_array = hasattr(result, "num_shots")
        _require_one(result.size if is_bit_array else len(result.results), label)
        counts = result.get_counts() if is_bit_array or "counts" in result.data(0) else {}
        if not any(counts):
            raise _no_measurements_error(label)
        return counts_by_bit_string(counts, label, notes)
    if _is_data_bin(data := getattr(result, "data", result)):
        return counts_by_bit_string(_joined_registers(data, label, notes), label, notes)
    if hasattr(result, "metadata") and isinstance(result, Iterable):
        pubs = list(result)
        _require_one(len(pubs), label)
        return counts_by_bit_string(pubs[0], label, notes)
    raise StateError(
        f"the {type(result).__name__} for {label} holds no counts; "
        "give counts, a BitArray, or the result of a sampler's job"
    )


def _is_data_bin(data: Any) -> bool:
    return type(data).__name__ == "DataBin"


def _no_measurements_error(label: str) -> StateError:
    return StateError(
        f"the result for {label} holds no measurements; "
        "end the circuit with measure_all(), and run it on a sampler"
    )


def _bit_string(outcome: Any, label: str) -> Any:
    """Write an integer outcome in hexadecimal, which is later read as bits, and leave any other.

    Integers and hexadecimal are refused if the setting ``label`` leaves a qubit unmeasured.
    """
    is_hexadecimal = isinstance(outcome, str) and outcome.startswith("0x")
    if not (is_hexadecimal or isinstance(outcome, Integral)):
        return outcome
    if "I" in label:
        raise StateError(
            f"the outcome {outcome!r} of {label} does not say which qubits have a bit; "
            "give bit strings, as get_counts() does"
        )
    return outcome if is_hexadecimal else hex(outcome)


def _joined_registers(data: Any, label: str, notes: list[str]) -> Any:
    """Join the classical registers of a ``DataBin`` into one ``BitArray``, and add to ``notes``."""
    if "evs" in data:
        raise StateError(
            f"the result for {label} is an estimator's, and holds no counts; "
            "run a sampler, or give its values and errors to Expectations"
        )
    names = [name for name in data if getattr(data[name], "num_bits", 0)]
    if not names:
        raise _no_measurements_error(label)
    if len(names) == 1:
        return data[names[0]]
    bits = data[names[0]].concatenate_bits([data[name] for name in names])
    if bits.num_bits != len(label):
        raise StateError(
            f"the registers {', '.join(names)} of {label} have {bits.num_bits} bits in all; "
            f"give the one that was measured, such as result.data.{names[-1]}"
        )
    notes.append(f"joined the registers {', '.join(names)}, with qubit 0 in the first")
    return bits


def _require_one(circuits: int, label: str) -> None:
    """Refuse the result for the setting ``label`` unless it holds exactly one circuit."""
    if circuits != 1:
        raise StateError(
            f"the result for {label} holds {circuits} circuits or sets of parameters; "
            "give each setting its own, as in dict(zip(labels, result))"
        )


def _tomography_data(source: Any, notes: list[str]) -> Sequence[Mapping[str, Any]]:
    """List the record of each circuit of a ``StateTomography`` experiment, and add to ``notes``.

    Raises ``StateError`` for any other source, or for bases other than Pauli's.
    """
    data = source.data() if callable(getattr(source, "data", None)) else source
    is_tomography = isinstance(data, list | tuple) and all(
        isinstance(datum, Mapping)
        and "counts" in datum
        and "m_idx" in (datum.get("metadata") or ())
        for datum in data
    )
    if not is_tomography:
        raise StateError(
            f"a {type(source).__name__} does not name its settings; give a mapping such as "
            "{'XX': result, 'ZZ': result}, or the data of a StateTomography experiment"
        )
    basis = getattr(getattr(source, "experiment", None), "_meas_circ_basis", None)
    if basis is None:
        notes.append("assumed Qiskit Experiments' default bases, Z, X and Y")
    elif basis.name != "PauliMeasurementBasis":
        raise StateError(
            f"the experiment measured in the basis {basis.name!r}; give its effects to Counts"
        )
    notes.append("numbered the qubits as the experiment lists those that it measured")
    return list(data)


def _tomography_setting(datum: Mapping[str, Any], notes: list[str]) -> Setting:
    """Read one circuit's record into its Pauli string and its counts by bit string.

    Both have qubit 0 last. Classical bits that hold no measured qubit are summed over.
    """
    metadata = datum["metadata"]
    if metadata.get("p_idx"):
        raise StateError(
            "these data prepare several states, as process tomography does; "
            "give those of one state, or the fitted channel to detect"
        )
    if not set(metadata["m_idx"]) <= _TOMOGRAPHY_BASES.keys():
        raise StateError(f"m_idx {metadata['m_idx']} names no Pauli bases; give effects to Counts")
    if metadata.get("cond_clbits"):
        notes.append("summed over the conditioning bits")
    label = "".join(_TOMOGRAPHY_BASES[index] for index in reversed(metadata["m_idx"]))
    clbits = metadata.get("clbits") or range(len(label))
    counts: dict[str, Any] = {}
    for outcome, count in datum["counts"].items():
        text = "".join(str(_bit_string(outcome, label)).split())
        try:
            number = int(text, 16 if text.startswith("0x") else 2)
        except ValueError:
            raise StateError(f"the outcome {outcome!r} of {label} is no bit string") from None
        bits = "".join(str(number >> clbit & 1) for clbit in reversed(clbits))
        counts[bits] = counts.get(bits, 0) + count
    return label, counts
