"""Tells the encoding of a text file from its bytes."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from agent.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_SAMPLE_BYTES = 1 << 16

# Big5 and GBK share their byte ranges, so each reads the other as valid nonsense. What tells them
# apart is whether the characters are everyday ones, and above all ones that these files use.
_CHINESE_PAGES = {
    "cp950": ("cp950", b"\xa1\x40", b"\xc6\x7e"),
    "gb18030": ("gb2312", b"\xa1\xa1", b"\xd7\xf9"),
}
_FAMILIAR = frozenset(
    "時时間间日期年月功率電电壓压流溫温度輻辐射照量發发環环境組组件模板風风速負负載载荷效"
    "逆變变器站陽阳能光伏總总面積积傾倾角型號号曲線线名稱称數数據据資资料報报表℃°"
)
_WESTERN_SIGNS = frozenset("°²³µºª€£§©®±·\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e…")


def find_encoding(path: Path, chunks: Iterable[bytes], named: str | None) -> str:
    """Reads all the chunks, as a file's only accent may come on its last line."""
    head = sample = b""
    decoder = codecs.getincrementaldecoder("utf-8")()
    for chunk in chunks:
        head = head or chunk[:4096]
        try:
            decoder.decode(b"" if sample else chunk)
        except UnicodeDecodeError as error:
            start = error.object.rfind(b"\n", 0, error.start) + 1
            sample = error.object[start : error.start + _SAMPLE_BYTES]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if named:
        return _checked(named)
    if len(_BINARY.findall(head)) > len(head) / 25 or head.startswith(b"%PDF"):
        raise InputError(f"{path} is neither text nor a workbook. Export it as CSV or xlsx.")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return _code_page(path, sample) if sample else "utf-8"


def _checked(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(
            f"'{name}' is not an encoding. Give --encoding one such as utf-8, big5, gbk or cp1252."
        ) from None
    return name


def _code_page(path: Path, sample: bytes) -> str:
    lines = b"\n".join([line for line in sample.splitlines() if not line.isascii()][:50])
    scores = {"cp1252": _western_score(lines)}
    scores |= {page: _chinese_score(lines, page) for page in _CHINESE_PAGES}
    best = max(scores, key=scores.__getitem__)
    if scores[best] < 0.7:
        raise InputError(
            f"{path} is not in UTF-8, Big5, GBK or Windows-1252. Save it as UTF-8, "
            "or name its encoding, as in --encoding shift_jis or --encoding cp1251."
        )
    return best


def _western_score(sample: bytes) -> float:
    """The share of unusual characters that are accents or signs, standing alone or in pairs."""
    runs = re.findall(r"[^\x00-\x7f]+", sample.decode("cp1252", "replace"))
    likely: int = sum(
        character.isalpha() or character in _WESTERN_SIGNS
        for run in runs
        if len(run) <= 2
        for character in run
    )
    return likely / sum(map(len, runs))


def _chinese_score(sample: bytes, page: str) -> float:
    """The share of everyday characters, plus the share of those common in these files."""
    narrow_page, first, last = _CHINESE_PAGES[page]
    wide = [character for character in sample.decode(page, "replace") if not character.isascii()]
    everyday = sum(first <= character.encode(narrow_page, "ignore") <= last for character in wide)
    return (everyday + sum(character in _FAMILIAR for character in wide)) / len(wide)
