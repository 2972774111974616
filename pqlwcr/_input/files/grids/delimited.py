"""Delimited text: its encoding, and its cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import pandas as pd

from ...._common import DataError
from ...._common.language import reading
from ..options import Options
from .grid import grid_to_frame

_MARKS = {"utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-16": rb"\xff\xfe|\xfe\xff"}
_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 200
_SAMPLE_SIZE = 5_000_000
_COMMENT = re.compile(r"(?<![^\r\n])#[^\r\n]*[\r\n]*")
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19]")
_NOT_TEXT = "It is not a text file, or a damaged one. Export the table again as CSV."
# Code pages, with the ten most frequent letters of those that have an alphabet of their own.
_CODE_PAGES = {
    "cp1251": "оеаинтсрвл",
    "koi8_r": "оеаинтсрвл",
    "cp1253": "αοιετσνηυρ",
    "cp1255": "יוהלארתבמש",
    "cp1256": "اليمونرتبة",
    **dict.fromkeys(["cp932", "gb18030", "cp950", "cp949", "cp874", "cp1250", "cp850"], ""),
}


def read_text(file: Path, options: Options) -> pd.DataFrame:
    text = _decode(file.read_bytes(), options.encoding, options.mixed_encodings)
    separator = options.sep or _find_separator(text[:_SAMPLE_SIZE], options.comments)
    reader = _reader(text, separator, strict=True)
    rows = {}
    line = 1
    try:
        for cells in reader:
            rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"The row at line {line} cannot be split into cells ({error}). "
            "Close its quotation marks, and double any that stand inside a cell."
        ) from None
    return grid_to_frame(rows, separator, options)


def _decode(content: bytes, given: str | None, mixed: bool) -> str:
    """Return the text: by its byte-order mark, else as UTF-8, UTF-16 or Windows-1252.

    `mixed` allows for some bytes of Windows-1252 within UTF-8.
    """
    encoding = given or next((name for name in _MARKS if re.match(_MARKS[name], content)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if (encoding and not given) or len(_CONTROLS.findall(head)) > len(head) / 50:
            raise DataError(_NOT_TEXT) from None
        if given:
            raise DataError(f"It is not {given} text ({error}). Give another encoding=.") from None
        text = (mixed and _decode_mixed(content)) or _decode_legacy(content)
    if "\0" in text:
        raise DataError(_NOT_TEXT)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _decode_mixed(content: bytes) -> str | None:
    def as_windows(stray: re.Match[str]) -> str:
        return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    text = content.decode("utf-8", "surrogateescape")
    mended, n_stray = re.subn("[\udc80-\udcff]", as_windows, text)
    n_sound = len(text) - len(text.encode("ascii", "ignore")) - n_stray
    return mended if n_sound > n_stray else None


def _decode_legacy(content: bytes) -> str:
    # Western text has its accents among plain letters; other scripts have whole words of them.
    if not (odd := re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content)):
        return content.decode("cp1252")
    # Few words seldom tell code pages apart, so the user sees a cell in each.
    cell = next(c[0] for c in re.finditer(rb'[^\r\n\t,;"]+', content) if c.end() > odd.start())
    pages = [page for page in _CODE_PAGES if "\ufffd" not in content.decode(page, "replace")]
    readings = ", ".join(f"{cell.decode(page, 'ignore')[:16]!r} in {page}" for page in pages)
    raise DataError(
        f"Its encoding is neither Unicode nor Windows-1252. One cell reads {readings}. Save it "
        f"as UTF-8, or give the encoding in which that is right: {_call_for(content, pages)}."
    )


def _call_for(content: bytes, pages: list[str]) -> str:
    """Name a code page only if it alone gives mostly its language's frequent letters."""
    letters = b"".join(set(re.findall(rb"[\x80-\xff]+", content)))
    counts = {
        page: sum(letter in _CODE_PAGES[page] for letter in letters.decode(page, "ignore").lower())
        for page in pages
    }
    likely = [page for page in pages if counts[page] > max(counts.values()) / 1.5]
    is_clear = len(likely) == 1 and counts[likely[0]] > max(10, len(letters) / 2)
    return reading("encoding", likely[0] if is_clear else "...")


def _reader(text: str, separator: str, strict: bool) -> "csv._reader":  # type: ignore[name-defined]
    lines = (line.strip(" \r\n") + "\n" for line in io.StringIO(text, newline=""))
    # write.table puts a backslash before a quotation mark inside a cell.
    escape = "\\" if re.search(rf'\\"[^\r\n{re.escape(separator)}]', text) else None
    return csv.reader(
        lines, delimiter=separator, skipinitialspace=True, strict=strict, escapechar=escape
    )


def _find_separator(text: str, has_comments: bool) -> str:
    """Return the one that splits the lines most evenly. What may be comments only breaks a tie."""
    plain = _COMMENT.sub("", text) if has_comments and "#" in text else text
    counts = {sign: _regular_lines(plain, sign) for sign in _SEPARATORS}
    best = [sign for sign in _SEPARATORS if counts[sign] == max(counts.values())]
    return max(best, key=lambda sign: _regular_lines(text, sign)) if best[1:] else best[0]


def _regular_lines(text: str, separator: str) -> int:
    """Count the first lines that the separator splits into the same number of cells."""
    try:
        sample = islice(_reader(text, separator, strict=False), _SAMPLE_LINES)
        widths = Counter(len(cells) for cells in sample if len(cells) > 1)
    except csv.Error:
        return 0
    # R leaves the header one cell short where the rows have names.
    return max((count + min(widths[width - 1], 1) for width, count in widths.items()), default=0)
