"""Which encoding a person's text file was saved in."""

import codecs
import re
from typing import IO, NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_ASCII = re.compile(rb"[^\t\r\n,;]{0,40}[\x80-\xff][^\t\r\n,;]*")
_BLOCK = 1 << 20
_SAMPLE = 1 << 16
# What text in each code page is mostly made of. The first that fits is taken.
_SCRIPTS = (
    ("cp932", r"[ぁ-ヿ]", 0.3),
    ("cp1251", r"[А-яЁё]{3,}", 0.9),
    # Korean and Chinese share their bytes, but only Korean has spaces between words.
    ("cp949", r"[가-힣]+(?: [가-힣]+)+", 0.9),
    ("gb18030", r"[一-鿿、-】！-～°℃]", 0.9),
    ("cp949", r"[가-힣]", 0.9),
    ("cp932", r"[ぁ-ヿ一-鿿]", 0.9),
)
# Use as `errors=`: a byte that does not belong is kept as its Western letter, never dropped.
KEEP_STRAY_BYTES = "qarwatch-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(KEEP_STRAY_BYTES, _as_western)


class Encoding(NamedTuple):
    name: str
    guessed: bool = False


def marked_encoding(head: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes of UTF-16."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, zeros in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[:200:2])):
        if 0.8 * len(zeros) < zeros.count(0) < 0.6 * len(head[:200]):
            return name
    return None


def detect_encoding(stream: IO[bytes]) -> Encoding:
    """Reads the whole stream, since the first accent may be on its last line."""
    block = stream.read(_BLOCK)
    if marked := marked_encoding(block):
        return Encoding(marked)
    sample = b""
    while block and len(sample) < _SAMPLE:
        block += stream.readline(_BLOCK)
        if not block.isascii():
            lines = (line for line in block.splitlines() if not line.isascii())
            sample += b"\n".join(dict.fromkeys(w for x in lines for w in _NOT_ASCII.findall(x)))
        block = stream.read(_BLOCK)
    text = sample.decode("utf-8", "replace")
    stray = text.count("\ufffd") - sample.count("\ufffd".encode())
    if stray < sum(not letter.isascii() for letter in text) / 2 or not stray:
        return Encoding("utf-8", guessed=stray > 0)
    return Encoding(_code_page(sample), guessed=True)


def _code_page(sample: bytes) -> str:
    """Statistical detectors need sentences, and an export may hold only one unit or name."""
    high = len(re.findall(rb"[\x80-\xff]", sample))
    alone = len(re.findall(rb"(?<![\x80-\xff])[\xa0-\xff](?![\x80-\xff])", sample))
    in_words = len(re.findall(rb"(?<=[a-z])[\xe0-\xff]{2}(?=[a-z])", sample))
    if alone + 2 * in_words > high / 2:
        return "cp1252"
    for name, script, share in _SCRIPTS:
        try:
            text = sample.decode(name)
        except UnicodeDecodeError:
            continue
        # Chinese read as Cyrillic has capitals in the middle of its words.
        if re.search("[а-я][А-Я]", text):
            continue
        foreign = sum(not letter.isascii() for letter in text)
        if sum(map(len, re.findall(script, text))) >= share * foreign:
            return name
    return "cp1252"
