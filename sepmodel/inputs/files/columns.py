"""What the cells and headings of a table of measured data mean."""

import re
from enum import Enum
from functools import lru_cache

from sepmodel.certificates.schema import MAX_SUBSYSTEMS
from sepmodel.inputs.files.indexed_paulis import factors_of
from sepmodel.inputs.files.numerals import PAIR_MARK, parse_number

PAULI = re.compile("[IXYZ]+")
POLARISATION = re.compile("[HVDARL]+")
BITS = re.compile("[01]+|[-+]+|(?:[-+]?1)+")
_DECORATION = re.compile(rf"[\s_|⟩⟨<>⊗,:'\"()\[\]{PAIR_MARK}]")
_COUNT_OF = re.compile(r"^(?:counts?|coinc[a-z]*|cc|[NCP](?=[\d_( +-]))", re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(?:[ '_]\d{3})+|\d{1,3}(?:,\d{3}){2,}|\d{1,3}(?:\.\d{3}){2,}")
_SYMBOLS = str.maketrans(
    {
        "±": " err ",
        "σ": " err ",
        "α": " alpha ",
        "β": " beta ",
        "θ": " theta ",
        "ϑ": " theta ",
        "λ": " lambda ",
    }
)
_DEGREES = re.compile(r"(?<=[\d.]) ?(?:[°º˚]|deg(?:rees?|s)?)$")
_IN_DEGREES = re.compile(r"[°º˚](?! ?[CF]\b)|deg(?! ?[CF]\b)", re.IGNORECASE)
_SECONDS = {
    "h": 3600,
    "min": 60,
    "s": 1,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
}
_TIME = re.compile(rf"(.*[\d.]) ?({'|'.join(_SECONDS)})(?:ec(?:ond)?s?|utes?|ours?)?")
_CLOCK_TIME = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:\.\d+)?)")
_COUNTING_TIME = re.compile(
    r"gate|dwell|acq|live|meas|count|collect|integ|dauer|zeit|^(bin|tor)\b", re.IGNORECASE
)
_TIME_UNIT = re.compile(
    # In brackets any unit is one. Elsewhere N_s may be the signal's singles, and pairs/s a rate.
    r"[(\[] ?(?:in )?(?:(?i:[muµμn]?s(?:ecs?)?|mins?|minutes|hours)|h) ?[)\]]$"
    r"|(?<![\d/])[ _,](?:[muµμn]s|[muµμ]?secs?|minutes|hours)$"
    r"|(?i:(?:gate|dwell|acq|live|meas|integ|dauer|zeit)[a-z]*[ _,/]*(?:in )?(?:[muµμn]?s|min|h))$"
)
_NO_DURATION = re.compile(
    r"delay|offset|jitter|width|window|period|pulse|dead|life|stamp|elapsed"
    r"|start|stop|begin|\bend|settl|wait|mov(e|ing)"
    r"|\b(per|lag|tau)\b|τ|\d ",
    re.IGNORECASE,
)


class Role(Enum):
    """What a column of measured data holds.

    Each value matches the words that give a heading that role. The first role that fits is meant.
    """

    ERROR = r"err|std|sigma|uncert|^(sem|se|sd)$"
    UNUSED = (
        r"acc(?!um)|single|background|dark|window|stamp|date"
        r"|^(id|index|run|row|shot|trial|event|rep|round)( (id|index|no|nr|number))?$"
    )
    RATE = (
        r"(\b|count)rates?\b|per (s|sec|second)\b|\bcps\b|\bk?hz\b|^(counts?|coinc\w*|cc) (s|sec)$"
    )
    EXPOSURE = (
        r"time|dauer|exposure|duration|integration|intensit|efficien|^(t|dt)( m?s)?$"
        r"|^(?!.*(count|coinc)).*second"
    )
    SHOTS = r"shots|total|^sum$|trials"
    FREQUENCY = r"freq|prob|popul|^p$"
    COUNT = (
        r"count|coinc|koinz|clicks|events|occurr|anzahl"
        r"|^(n|c|cc|cnts?|(n ?)?coins?|n ?cc?|(n|c|cc) ?(ab|12))$"
    )
    OUTCOME = r"outcome|result|bit ?str|^bits?\b|ergebnis"
    WAVE_PLATE = r"\b[hq]wp|plate|\blambda [24]\b"
    ANGLE = r"angle|winkel|alpha|beta|theta|polari[sz]er|analy[sz]er|^pol ?[a-z0-9]?( deg\w*)?$"
    AMPLITUDE = r"amplit|coeff|\b(re|im|real|imag\w*|rho|psi)\b"
    VALUE = r"value|mean|expect|correl|average"
    SETTING = r"setting|bas[ie]s|pauli|project|polari|label|measurement|observable|operator"
    PHASE = r"(?!)"
    """A scanned phase. No heading gives this role: labs scan θ, 2θ or nθ under the same word."""


@lru_cache(maxsize=1024)
def role_of(heading: str) -> Role | None:
    """The first role whose words the heading has, or ``None`` if it has none of them."""
    words = " ".join(re.findall("[a-z0-9]+", heading.lower().translate(_SYMBOLS)))
    return next((role for role in Role if re.search(role.value, words)), None)


@lru_cache(maxsize=2**14)
def bare(cell: str) -> str:
    """The cell in upper case, without the spaces, brackets and marks of a label such as |H V⟩."""
    return _DECORATION.sub("", cell).upper()


def is_label(cell: str) -> bool:
    """Whether the cell is a Pauli string, such as XZ or "X0 Z1", or polarisations such as HD."""
    if not 0 < len(cell) <= 2 * MAX_SUBSYSTEMS or cell[0].isdigit() or cell[0] == "-":
        return False
    is_spelt = PAULI.fullmatch(letters := bare(cell)) or POLARISATION.fullmatch(letters)
    return bool(is_spelt) or len(factors_of(cell)) > 1


def is_all_z(cell: str) -> bool:
    """Whether the cell is a Pauli string of Zs alone."""
    return set(bare(cell)) == {"Z"}


def is_duration(heading: str) -> bool:
    """Whether a heading ends in a unit of time, like "gate (ms)", and names no delay or such."""
    return bool(_TIME_UNIT.search(heading)) and not _NO_DURATION.search(heading)


def speaks_of_counting(heading: str) -> bool:
    """Whether a heading has a word for the time that counting took, such as gate or dwell."""
    return bool(_COUNTING_TIME.search(heading)) and not _NO_DURATION.search(heading)


def seconds_in(cell: str) -> float | None:
    """The time in a cell such as "4 ms" or "0:10", in seconds, or ``None`` if it holds no time."""
    if clock := _CLOCK_TIME.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
    match = _TIME.fullmatch(cell)
    number = match and number_in(match[1])
    return None if match is None or number is None else number * _SECONDS[match[2]]


def has_degrees(text: str) -> bool:
    """Whether a heading or a cell says that its angles are in degrees."""
    return bool(_IN_DEGREES.search(text))


def outcome_in(heading: str) -> str | None:
    """The outcome that a heading such as 01, N_01, +-, +1-1 or HV names, or else ``None``."""
    text = plain_outcome(_COUNT_OF.sub("", heading))
    return text if BITS.fullmatch(text) or re.fullmatch(r"\d+|[HVDARL]+", text) else None


@lru_cache(maxsize=2**14)
def plain_outcome(cell: str) -> str:
    """The outcome in a cell, without decoration and without a spreadsheet's number format.

    A spreadsheet may have taken the outcome 10 for a number, and written 10.0 or 1E+01.
    """
    text = bare(cell)
    if re.fullmatch(r"\d\.?\d*E\+?\d\d?", text) and float(text).is_integer():
        return str(int(float(text)))
    return re.sub(r"(?<=\d)\.0+$", "", text)


def number_in(cell: str) -> float | None:
    """The real number in a cell, or ``None`` if it holds none.

    Its thousands may be set apart, and an angle may have its degree sign.
    """
    text = re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else _DEGREES.sub("", cell)
    number = parse_number(text)
    return None if number is None or number.imag else number.real


def is_datum(cell: str) -> bool:
    """Whether the cell is a number, an outcome such as +-, or a dictionary of counts."""
    return number_in(cell) is not None or bool(BITS.fullmatch(bare(cell))) or cell.startswith("{")


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or has what pandas and R write for an empty one, such as NaN."""
    return cell.lower() in ("", "nan", "na", "<na>")
