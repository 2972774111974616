"""R's serialization format, as the manual "R Internals" describes it.

Vectors and lists are kept. Functions, environments and the like are stepped over, so a workspace
may hold anything beside its data, and nothing in it is run. Each count is held against the size of
the file, so that a damaged one costs no more time or memory than a sound one.
"""

import codecs
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)

SYMBOL, PAIRS, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, CHARS, LOGICAL = range(1, 11)
INTEGER, REAL, COMPLEX, STRINGS, DOTS = range(13, 18)
LIST, EXPRESSIONS, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
_COMPACT = 238
_PAIRS_WITH_ATTRIBUTES = 239
_CALL_WITH_ATTRIBUTES = 240
_SHARED_USE = 243
_SHARED_DEFINITION = 244
_NULL = 254
_REFERENCE = 255
_NAMED_ENVIRONMENTS = (247, 248, 249)
_CONSTANTS = (241, 242, 250, 251, 252, 253, _NULL)
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_LATIN1 = 1 << 14
_UTF8 = 1 << 15
_CELLS = (PAIRS, CALL, _PAIRS_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES)  # each has two parts
_ENCODINGS = {_LATIN1: "cp1252", _UTF8: "utf-8"}
_DTYPES = {LOGICAL: "i4", INTEGER: "i4", REAL: "f8", COMPLEX: "c16", RAW: "u1"}
_ANY_FILE_MAY_COUNT = 10**6


@dataclass
class Vector:
    """An array of numbers, or a list of strings or of other objects."""

    kind: int
    values: Any
    attributes: dict[str, Any] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        found = self.attributes.get(name)
        return list(found.values) if isinstance(found, Vector) else []

    @property
    def classes(self) -> set[str]:
        return {*self.attribute("class"), *self.attribute(".S3Class")}


def read_objects(file: Path, encoding: str | None) -> Any:
    """Return the object of an uncompressed ``.rds`` file, or a workspace's objects by name."""
    with file.open("rb") as stream:
        content = _Reader(stream, file.stat().st_size, encoding).item()
        if stream.read(8).strip():
            raise ValueError("it goes on after its last object")
        return content


class _Reader:
    def __init__(self, stream: io.BufferedReader, size: int, encoding: str | None) -> None:
        self.stream = stream
        self.size = size
        form = stream.readline(8).strip()
        if form.startswith(b"RD"):
            form = stream.readline(8).strip()
        if form not in (b"X", b"B", b"A"):
            raise ValueError("it does not begin as R's files do")
        self.is_text = form == b"A"
        self.big_endian = form == b"X"
        self.references: list[str | None] = []
        version = self.numbers("i4", 3)[0]
        native = self.bytes(self.integer()).decode() if version > 2 else "utf-8"
        self.encoding = encoding or ("utf-8" if native.startswith("ANSI") else native)

    def count(self, count: int, bytes_each: int = 1) -> int:
        if not 0 <= count * bytes_each <= self.size:
            raise ValueError(f"it is too short for the {count:,} values that it announces")
        return count

    def bytes(self, count: int) -> bytes:
        if self.is_text:
            escaped = self.stream.readline().strip().replace(b"\\?", b"?")
            return codecs.decode(escaped, "unicode_escape").encode("latin-1")
        if len(content := self.stream.read(self.count(count))) < count:
            raise EOFError("it ends too early")
        return content

    def integer(self) -> int:
        if self.is_text:
            return int(self.stream.readline())
        return int.from_bytes(self.bytes(4), "big" if self.big_endian else "little", signed=True)

    def numbers(self, dtype: str, count: int) -> Any:
        if not self.is_text:
            stored = np.dtype((">" if self.big_endian else "<") + dtype)
            values = np.empty(self.count(count, stored.itemsize), dtype)
            if self.stream.readinto(values.data) < values.nbytes:
                raise EOFError("it ends too early")
            return values if stored.isnative else values.byteswap(inplace=True)
        if dtype == "c16":
            return self.numbers("f8", 2 * count).view(dtype)
        words = (self.stream.readline().strip().decode() for _ in range(self.count(count)))
        if dtype == "u1":
            return np.array([int(word, 16) for word in words], dtype)
        absent = NA_INTEGER if dtype == "i4" else np.nan
        return np.array([absent if word == "NA" else float(word) for word in words], dtype)

    def string(self, flags: int) -> str | None:
        if (length := self.integer()) == -1:
            return None
        content = self.bytes(length)
        try:
            return content.decode(_ENCODINGS.get(flags & (_LATIN1 | _UTF8), self.encoding))
        except (UnicodeDecodeError, LookupError):  # text that R itself holds in a wrong encoding
            return content.decode("latin-1")

    def item(self, flags: int | None = None) -> Any:
        flags = self.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind == _REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if kind == SYMBOL:
            self.references.append(self.item())
            return self.references[-1]
        if kind == CHARS:
            return self.string(flags)
        if kind == PAIRS:
            return self.pairs(flags)
        if kind == _COMPACT:
            longest = max(self.size // 4, _ANY_FILE_MAY_COUNT)
            return _expand(self.item(), self.item(), self.item() or {}, longest)
        if kind not in (*_DTYPES, STRINGS, LIST, EXPRESSIONS):
            return self.skip(flags)
        if (length := self.integer()) == -1:
            length = (self.integer() << 32) + self.integer() % 2**32
        if kind in _DTYPES:
            values = self.numbers(_DTYPES[kind], length)
        elif kind == STRINGS:
            values = [self.string(self.integer()) for _ in range(self.count(length))]
        else:
            values = [self.item() for _ in range(self.count(length))]
        return Vector(kind, values, self.item() if flags & _HAS_ATTRIBUTES else {})

    def pairs(self, flags: int) -> dict[Any, Any]:
        """Read a pair list. An item without a name gets its position for one."""
        items: dict[Any, Any] = {}
        while flags & 0xFF == PAIRS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            name = self.item() if flags & _HAS_TAG else len(items)
            items[name] = self.item()
            flags = self.integer()
        self.item(flags)
        return items

    def skip(self, flags: int) -> None:
        """Step over an object. Its parts are counted, as they nest too deeply for recursion."""
        waiting = self.open(flags)
        while waiting:
            waiting += self.open(self.integer()) - 1

    def open(self, flags: int) -> int:
        """Read the head of an object, and return the number of parts that follow."""
        kind = flags & 0xFF
        attributes = bool(flags & _HAS_ATTRIBUTES)
        if kind in (ENVIRONMENT, POINTER, WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            self.references.append(None)
        if kind in (PAIRS, CLOSURE, PROMISE, CALL, DOTS):
            return attributes + bool(flags & _HAS_TAG) + 2
        if kind == ENVIRONMENT:
            self.integer()
            return 4
        if kind in _NAMED_ENVIRONMENTS:
            return self.count(int(self.numbers("i4", 2)[1]))
        if kind in _CONSTANTS:
            return 0
        if kind in (SPECIAL, BUILTIN):
            self.bytes(self.integer())
        elif kind == BYTECODE:
            self.integer()
            self.skip_bytecode()
        elif kind in (_REFERENCE, SYMBOL, CHARS, _COMPACT, *_DTYPES, STRINGS, LIST, EXPRESSIONS):
            self.item(flags)
            return 0
        elif kind not in (POINTER, WEAK_REFERENCE, S4):
            raise ValueError(f"R has no object of type {kind}")
        return attributes + (2 if kind == POINTER else 0)

    def skip_bytecode(self) -> None:
        self.item()
        waiting = self.count(self.integer())
        while waiting:
            kind = self.integer()
            waiting -= 1
            if kind == _SHARED_DEFINITION:
                kind = self.numbers("i4", 2)[1]
            if kind == BYTECODE:
                self.skip_bytecode()
            elif kind == _SHARED_USE:
                self.integer()
            else:
                if kind in (_PAIRS_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES):
                    self.item()
                self.item()
                if kind in _CELLS:
                    waiting += 2


def _expand(
    about: dict[int, Any], state: Any, attributes: dict[str, Any], longest: int
) -> Vector | None:
    """Write out a vector that R keeps in a compact form, such as ``1:n``.

    One that is longer than any table in the file can be is left empty.
    """
    form = about[0]
    if form in ("compact_intseq", "compact_realseq"):
        length, start, step = state.values
        kind = INTEGER if form == "compact_intseq" else REAL
        if not (abs(step) == 1 and abs(start) < 2 ** (31 if kind == INTEGER else 63)):
            raise ValueError("a sequence has a wrong start or step")
        places = np.arange(length if length <= longest else 0)
        return Vector(kind, (start + step * places).astype(_DTYPES[kind]), attributes)
    if form != "deferred_string" and not form.startswith("wrap_"):
        return None
    inner = state.values[0] if isinstance(state, Vector) else state[0]
    if form != "deferred_string":
        return Vector(inner.kind, inner.values, attributes)
    absent = inner.values == NA_INTEGER if inner.kind == INTEGER else np.isnan(inner.values)
    texts = [None if gap else f"{n:.15g}" for n, gap in zip(inner.values, absent, strict=True)]
    return Vector(STRINGS, texts, attributes)
