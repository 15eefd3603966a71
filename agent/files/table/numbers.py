"""Numbers as people write them: either decimal mark, thousands separators, a unit behind."""

import math
import re
import unicodedata
from collections.abc import Iterable

from agent.files.table.options import DecimalMark
from agent.files.table.units import Unit, parse_unit

_MISSING = re.compile(
    r"[-\u2013\u2014_.*?/\\xX ]*|[-+]?(nan|inf|infinity|∞)|n[./]?[ad]\.?|<na>|nat|null|none|nil"
    r"|\\n|missing|no ?data|no value|undefined|k\. ?a\.|#.*|无|無|无数据|無資料|缺测|缺測",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?[$€£¥]? ?"
    r"(?P<digits>\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)"
    r"(?P<exponent>[eE][-+]?\d+)? ?(?P<unit>[^\d\s.,:/+-].{0,11})?"
)
_ACCOUNTANTS_MINUS = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")
_GROUPED = {
    DecimalMark.POINT: re.compile(r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    DecimalMark.COMMA: re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def _whole_cell(digits: str) -> re.Pattern[str]:
    return re.compile(rf"^[-+\u2212]?(?:{digits})(?: ?[^\d\s.,:/+-].{{0,11}})?$", re.MULTILINE)


def _proof(mark: str, other: str) -> re.Pattern[str]:
    """Cells in which `mark` can only be the decimal mark."""
    return _whole_cell(
        rf"\d*[{mark}](?:\d{{1,2}}|\d{{4,}}|\d+[eE][-+]?\d+)|(?:0?|\d{{4,}})[{mark}]\d+"
        rf"|\d{{1,3}}(?:[{other} '\xa0\u202f]\d{{3}})+[{mark}]\d+"
        rf"|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}}"
    )


_PROOFS = {DecimalMark.POINT: _proof(".", ","), DecimalMark.COMMA: _proof(",", ".")}
EITHER_MARK = _whole_cell(r"[1-9]\d{0,2}[.,]\d{3}")


def proven_marks(blocks: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks that these lines of cells prove. '1.234' and '1,234' prove none."""
    marks: set[DecimalMark] = set()
    for block in blocks:
        for mark, character in ((DecimalMark.POINT, "."), (DecimalMark.COMMA, ",")):
            may_show = character in block or not marks
            if mark not in marks and may_show and _PROOFS[mark].search(block):
                marks.add(mark)
    return marks


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def parse_measure(cell: str, mark: DecimalMark | None = None) -> tuple[float, Unit | None] | None:
    """A cell's number and unit. Without `mark`, the cell's own last mark is its decimal one."""
    plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    plain = plain.strip().lstrip("'=").strip('"')
    match = _NUMBER.fullmatch(plain) or _NUMBER.fullmatch(_ACCOUNTANTS_MINUS.sub(r"-\1\2", plain))
    unit = parse_unit(match["unit"]) if match and match["unit"] else None
    if not match or (match["unit"] and not unit and match["unit"] not in "°€"):
        return None
    digits = re.sub(r"[ '\u2019]", "", match["digits"])
    mark = mark or _own_mark(digits)
    decimal, thousands = ".," if mark is DecimalMark.POINT else ",."
    if digits.count(decimal) > 1 or (thousands in digits and not _GROUPED[mark].fullmatch(digits)):
        return None
    digits = digits.replace(thousands, "").replace(decimal, ".")
    value = float(match["sign"] + digits + (match["exponent"] or ""))
    return (value, unit) if math.isfinite(value) else None


def _own_mark(digits: str) -> DecimalMark:
    comma_last = digits.rfind(",") > digits.rfind(".")
    repeated = digits.count("," if comma_last else ".") > 1
    return DecimalMark.COMMA if comma_last != repeated else DecimalMark.POINT


def parse_number(text: str) -> float | None:
    """A lone value such as '25,3 C', without its unit."""
    measure = parse_measure(text)
    return measure[0] if measure else None
