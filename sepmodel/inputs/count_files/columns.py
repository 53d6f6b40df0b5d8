"""What the cells and headings of a table of counts mean."""

import re
from enum import Enum

from sepmodel.inputs.files.numerals import parse_number

PAULI = re.compile("[IXYZ]+")
POLARISATION = re.compile("[HVDARL]+")
BITS = re.compile("[01]+|[-+]+")
_DECORATION = re.compile(r"[\s_|⟩⟨<>⊗,'\"()\[\]]")
_COUNT_OF = re.compile(r"^(?:counts?|coinc[a-z]*|cc|[NCP](?=[\d_(+-]))", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(?:[ '_]\d{3})+|\d{1,3}(?:,\d{3}){2,}|\d{1,3}(?:\.\d{3}){2,}")


class Role(Enum):
    """Each has the words that give a heading that role. The first role that fits is meant."""

    UNUSED = (
        r"acc|single|background|dark|err|std|sigma|uncert|window|stamp|date|^(id|index|run|row)$"
    )
    EXPOSURE = r"time|exposure|duration|second|integration|intensit|efficien|^(t|dt)( m?s)?$"
    SHOTS = r"shots|total|^sum$|trials"
    FREQUENCY = r"freq|prob|^p$"
    COUNT = r"count|coinc|clicks|events|occurr|anzahl|^(n|c|cc|cnts?)$"
    OUTCOME = r"outcome|result|bit ?str|^bits?\b|ergebnis"
    SETTING = r"setting|bas[ie]s|pauli|project|polari|label|measurement|observable"


def role_of(heading: str) -> Role | None:
    words = " ".join(re.findall("[a-z0-9]+", heading.lower()))
    return next((role for role in Role if re.search(role.value, words)), None)


def bare(cell: str) -> str:
    """Without the spaces and brackets that people write around labels, as in |H V⟩."""
    return _DECORATION.sub("", cell).upper()


def is_label(cell: str) -> bool:
    return len(cell) < 60 and bool(
        PAULI.fullmatch(bare(cell)) or POLARISATION.fullmatch(bare(cell))
    )


def outcome_in(heading: str) -> str | None:
    """The outcome that a column of a wide table counts, as in 01, N_01, +- or HV."""
    text = plain_outcome(bare(_COUNT_OF.sub("", heading)))
    return text if re.fullmatch(r"\d+|[-+]+|[HVDARL]+", text) else None


def plain_outcome(text: str) -> str:
    """A spreadsheet may have taken the outcome 10 for a number, and written 10.0 or 1E+01."""
    if re.fullmatch(r"\d\.?\d*E\+?\d\d?", text) and float(text).is_integer():
        return str(int(float(text)))
    return re.sub(r"(?<=\d)\.0+$", "", text)


def number_in(cell: str) -> float | None:
    text = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell
    number = parse_number(text)
    return None if number is None or number.imag else number.real
