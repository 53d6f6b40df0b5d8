"""Word the refusal of a table that is not understood, with a flag that would read it."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations

import numpy as np

from sepmodel.errors import FileError
from sepmodel.inputs.files.columns import Role, bare, is_all_z, number_in, outcome_in, plain_outcome
from sepmodel.inputs.files.kinds import LARGEST_TYPED, Kind
from sepmodel.inputs.files.measured.count_columns import is_numbering, numbers_in
from sepmodel.inputs.files.measured.count_tables import holds_bits
from sepmodel.inputs.files.measured.named_columns import Columns
from sepmodel.inputs.files.tables import DataTable, UnclearTable
from sepmodel.support.wording import quoted

Guess = Mapping[str, list[int]]
"""The columns for each keyword of ``from_table``, or for each outcome of a wide table."""

MOST_ANGLES = 5
_ANY_TABLE = (
    "write raw counts in lines such as XZ,01,480 or HD,480, and name their columns with --columns "
    "setting=NAME outcome=NAME count=NAME (Counts.from_table); for other measurements use "
    "Counts.from_bases or Counts.from_projectors"
)


def table_refusal(table: DataTable, unclear: UnclearTable, advice: str | None) -> FileError:
    """The error that says which headings the table has, what it lacks, and how to read it."""
    headings = list(filter(None, table.headings))
    found = f"has the headings {quoted(headings)}, but" if headings else "has no header, and"
    return FileError(f"its table {found} {unclear.cause}; {unclear.remedy or advice or _ANY_TABLE}")


def column_advice(table: DataTable, reads: Callable[[Columns], bool]) -> str | None:
    """Advise the user how to name the table's columns, or return ``None`` if no guess works.

    The advice is the first guess from their contents for which ``reads`` is true.
    """
    for guess in _guesses(table):
        names = {role: list(map(table.reference, places)) for role, places in guess.items()}
        keywords: dict[str, object] = {k: v[0] if len(v) == 1 else v for k, v in names.items()}
        if wide := {role: keywords.pop(role) for role in names if not role.islower()}:
            keywords["count"] = wide
        if reads(columns := Columns.of(keywords)):
            flags = (f"{role}={','.join(map(table.flag_name, own))}" for role, own in guess.items())
            maker = "Counts" if columns.kind is Kind.COUNTS else "Expectations"
            arguments = ", ".join(f"{role}={value!r}" for role, value in keywords.items())
            return (
                f"name the columns, as in --columns {' '.join(flags)} "
                f"({maker}.from_table(table, {arguments})), if {_meaning(guess)}"
            )
    return None


def refusal_of_unnamed_settings(tables: Mapping[str, DataTable]) -> FileError:
    """The error for counts that are filed under names such as "z_basis", not Pauli strings."""
    names = list(tables)
    qubits = len(bare(tables[names[0]].body[0].cells[0]))

    def setting(name: str) -> str:
        """The Pauli string that a name such as "z_basis" suggests, or else "…"."""
        letter = re.search(r"(?<![a-z])[xyz](?![a-z])", name.lower())
        return letter[0].upper() * qubits if letter else "…"

    entries = ", ".join(f"{setting(name)!r}: data[{name!r}]" for name in names[:6])
    return FileError(
        f"its counts have the headings {quoted(names)}, but come without the settings that were "
        "measured; head each with its Pauli string, or name those in a call such as "
        f"Counts.from_paulis({{{entries}}})"
    )


def _meaning(guess: Guess) -> str:
    """The condition under which a guess is right, in words that end the advice after "if"."""
    if "angle" in guess:
        return "those angles are of linear polarisers"
    if "phase" in guess:
        return "that phase is the θ of a parity scan, as in Counts.from_parity_scan"
    return "that is what they hold"


def _guesses(table: DataTable) -> Iterator[Guess]:
    """Yield each way to name the table's columns that their contents suggest."""
    numbers = {place: numbers_in(table, place) for place in table.roles}
    numeric = [
        place
        for place, values in numbers.items()
        if np.isfinite(values).all() and not (len(values) > 4 and is_numbering(values))
        if table.roles[place] not in (Role.UNUSED, Role.EXPOSURE, Role.RATE)
    ]
    bits = [place for place in table.having(None, Role.OUTCOME) if holds_bits(table.column(place))]
    dictionaries = [place for place in table.roles if table.column(place)[0].startswith("{")]
    whole = [place for place in numeric if np.all(numbers[place] % 1 == 0)]
    whole = [place for place in whole if numbers[place].min() >= 0]

    def count_among(places: list[int], others: list[int]) -> list[int]:
        """The likeliest column of counts among ``places`` but not ``others``, in a list.

        It is one that is headed as counts, or else the one that varies most: singles vary little.
        """

        def promise(place: int) -> tuple[bool, float]:
            """Rank a column as counts: whether it is headed so, and then its relative spread."""
            values = numbers[place]
            spread = np.ptp(values) / (values.mean() + LARGEST_TYPED)
            return table.roles[place] is Role.COUNT, round(float(spread), 1)

        return sorted((i for i in places if i not in others), key=promise, reverse=True)[:1]

    setting = list(table.pauli_columns or table.labelled)
    if scans := phase_columns(table)[:1]:
        outcome = [place for place in bits if place not in scans][:1]
        yield {"phase": scans, "outcome": outcome, "count": count_among(whole, outcome)}
        yield {"phase": scans}
    elif table.pauli_columns:
        qubits = sum(len(bare(table.column(place)[0])) for place in setting)
        outcome = bits[:qubits] if len(bits) >= qubits and _is_one_bit(table, bits[0]) else bits[:1]
        if dictionaries:
            yield {"setting": setting, "count": dictionaries[:1]}
        if outcome:
            yield {"setting": setting, "outcome": outcome, "count": count_among(whole, outcome)}
        wide = [place for place in whole if table.roles[place] is not Role.SHOTS]
        if len(wide) == 2**qubits <= 16:
            labels = _outcome_labels(table, wide, qubits)
            yield {"setting": setting, **{o: [i] for o, i in zip(labels, wide, strict=True)}}
        means = [place for place in numeric if np.abs(numbers[place]).max() < 1.5]
        if len(means) > 1:
            by_size = sorted(means, key=lambda place: -np.abs(numbers[place]).mean())
            value = table.having(Role.VALUE)[:1] or by_size[:1]
            error = table.having(Role.ERROR)[:1] or by_size[-1:]
            yield {"observable": setting, "value": value, "error": error}
    elif setting and len("".join(table.column(place)[0] for place in setting)) > 1:
        yield {"setting": setting, "count": count_among(whole, [])}
    elif table.grid_columns:
        if not is_numbering(np.sort(numbers_in(table, 0))) and len(table.body) > 3:
            yield {"angle": [0]}
    elif not table.having(Role.WAVE_PLATE):
        angles = [
            place
            for place in numeric
            if table.roles[place] in (None, Role.ANGLE, Role.SETTING)
            if 1 < len(set(numbers[place])) < len(table.body)
            and np.abs(numbers[place]).max() <= 360
        ][:MOST_ANGLES]
        # The angles are the fewest columns that tell all rows apart, or failing that the first two.
        choices = [*combinations(angles, 2), *combinations(angles, 3)]
        telling = (
            own
            for own in choices
            if len({*zip(*map(table.column, own), strict=True)}) == len(table.body)
        )
        chosen = list(next(telling, angles[:2]))
        if len(chosen) > 1 and (count := count_among(whole, chosen)):
            yield {"angle": chosen, "count": count}


def _outcome_labels(table: DataTable, places: list[int], qubits: int) -> list[str]:
    """Each column's outcome: the one that its heading names, or the next left in binary order."""
    every = [f"{number:0{qubits}b}" for number in range(2**qubits)]
    headings = [table.headings[place] for place in places]
    own = list(map(outcome_in, headings))
    letters = "".join(dict.fromkeys("".join(text[-qubits:] for text in headings)))
    if len(letters) == 2 and letters.isalpha():
        # Such as uu, ud, du and dd, where the first letter stands for 0.
        own = [text[-qubits:].translate(str.maketrans(letters, "01")) for text in headings]
    if len(named := [label for label in own if label in every]) > len(set(named)):
        return every
    rest = (label for label in every if label not in own)
    return [label if label in every else next(rest) for label in map(str, own)]


def _is_one_bit(table: DataTable, place: int) -> bool:
    """Whether each cell of the column is the outcome of a single qubit, such as 0, + or -1."""
    return all(len(plain_outcome(cell).lstrip("+-")) <= 1 for cell in table.column(place))


def phase_columns(table: DataTable) -> list[int]:
    """The columns that have Z in some rows and a number in all others, as a parity scan does."""
    found = []
    for place in range(len(table.headings)):
        others = [cell for cell in table.column(place) if not is_all_z(cell)]
        if 0 < len(others) < len(table.body) and None not in map(number_in, others):
            found.append(place)
    return found
