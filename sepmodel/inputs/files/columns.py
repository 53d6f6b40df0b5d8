"""What the cells and headings of a table of measured data mean."""

import re
from enum import Enum
from functools import lru_cache

from sepmodel.inputs.files.numerals import PAIR_MARK, parse_number

PAULI = re.compile("[IXYZ]+")
POLARISATION = re.compile("[HVDARL]+")
BITS = re.compile("[01]+|[-+]+|(?:[-+]?1)+")
_DECORATION = re.compile(rf"[\s_|⟩⟨<>⊗,:'\"()\[\]{PAIR_MARK}]")
_COUNT_OF = re.compile(r"^(?:counts?|coinc[a-z]*|cc|[NCP](?=[\d_(+-]))", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(?:[ '_]\d{3})+|\d{1,3}(?:,\d{3}){2,}|\d{1,3}(?:\.\d{3}){2,}")
_SYMBOLS = str.maketrans(
    {"±": " err ", "σ": " err ", "α": " alpha ", "β": " beta ", "θ": " theta "}
)


class Role(Enum):
    """Each has the words that give a heading that role. The first role that fits is meant."""

    ERROR = r"err|std|sigma|uncert|^(sem|se|sd)$"
    UNUSED = (
        r"acc(?!um)|single|background|dark|window|stamp|date"
        r"|^(id|index|run|row|shot|trial|event|rep|round)( (id|index|no|nr|number))?$"
    )
    RATE = (
        r"(\b|count)rates?\b|per (s|sec|second)\b|\bcps\b|\bk?hz\b|^(counts?|coinc\w*|cc) (s|sec)$"
    )
    EXPOSURE = (
        r"time|exposure|duration|integration|intensit|efficien|^(t|dt)( m?s)?$"
        r"|^(?!.*(count|coinc)).*second"
    )
    SHOTS = r"shots|total|^sum$|trials"
    FREQUENCY = r"freq|prob|popul|^p$"
    COUNT = r"count|coinc|clicks|events|occurr|anzahl|^(n|c|cc|cnts?)$"
    OUTCOME = r"outcome|result|bit ?str|^bits?\b|ergebnis"
    WAVE_PLATE = r"\b[hq]wp|plate"
    ANGLE = r"angle|alpha|beta|theta|polari[sz]er|analy[sz]er|^pol ?[a-z0-9]?( deg\w*)?$"
    AMPLITUDE = r"amplit|coeff|\b(re|im|real|imag\w*|rho|psi)\b"
    VALUE = r"value|mean|expect|correl|average"
    SETTING = r"setting|bas[ie]s|pauli|project|polari|label|measurement|observable|operator"


@lru_cache(maxsize=1024)
def role_of(heading: str) -> Role | None:
    words = " ".join(re.findall("[a-z0-9]+", heading.lower().translate(_SYMBOLS)))
    return next((role for role in Role if re.search(role.value, words)), None)


@lru_cache(maxsize=2**14)
def bare(cell: str) -> str:
    """Without the spaces and brackets that people write around labels, as in |H V⟩."""
    return _DECORATION.sub("", cell).upper()


def is_label(cell: str) -> bool:
    if not 0 < len(cell) < 60 or cell[0].isdigit() or cell[0] == "-":
        return False
    return bool(PAULI.fullmatch(letters := bare(cell)) or POLARISATION.fullmatch(letters))


def outcome_in(heading: str) -> str | None:
    """The outcome that a column of a wide table counts, as in 01, N_01, +-, +1-1 or HV."""
    text = plain_outcome(_COUNT_OF.sub("", heading))
    return text if BITS.fullmatch(text) or re.fullmatch(r"\d+|[HVDARL]+", text) else None


@lru_cache(maxsize=2**14)
def plain_outcome(cell: str) -> str:
    """A spreadsheet may have taken the outcome 10 for a number, and written 10.0 or 1E+01."""
    text = bare(cell)
    if re.fullmatch(r"\d\.?\d*E\+?\d\d?", text) and float(text).is_integer():
        return str(int(float(text)))
    return re.sub(r"(?<=\d)\.0+$", "", text)


def number_in(cell: str) -> float | None:
    text = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell
    number = parse_number(text)
    return None if number is None or number.imag else number.real


def is_datum(cell: str) -> bool:
    """A number, an outcome such as +-, or a dictionary of counts."""
    return number_in(cell) is not None or bool(BITS.fullmatch(bare(cell))) or cell.startswith("{")


def is_blank(cell: str) -> bool:
    """Also as pandas and R write a cell that is empty."""
    return cell.lower() in ("", "nan", "na", "<na>")
