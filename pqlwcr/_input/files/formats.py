"""What kind of file this is, under any compression: by its first bytes, or else by its ending."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow

from ..._common.errors import DataError, listing

# Each kind that is read, with its first bytes and its endings.
_KINDS = {
    "r": (rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0|A\r?\n[23]\r?\n\d{6}", "rds rda rdata"),
    "parquet": (rb"PAR1\x15", "parquet pq"),
    "feather": (rb"ARROW1\0", "feather"),
    "sav": (rb"\$FL[23]@", "sav zsav"),
    "dta": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "dta"),
    "sas7bdat": (rb"\0{12}\xc2\xea\x81\x60", "sas7bdat"),
    "xport": (rb"HEADER RECORD\*{7}LIB", "xpt"),
    "workbook": (rb"\xd0\xcf\x11\xe0|PK\x03\x04", "xlsx xlsm xlsb xls ods"),
}
_NOT_READ = {
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3\0|.{4}Standard (Jet|ACE) DB": "a database",
    rb"\x89HDF|CDF[\x01\x02]|MATLAB \d.\d MAT": "a file of HDF5, netCDF or MATLAB",
    rb"\x80[\x02-\x05]|\x93NUMPY": "a pickle or an array of Python's",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar *\0": "an archive of 7-Zip, RAR or tar",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\0{12}\xc2\xea\x81\x63|\*\*COMPRESSED\*\*": "a catalog or a CPORT file of SAS",
    rb".{40}ASCII SPSS PORT FILE": "a portable file of SPSS",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b": "HTML or XML",
    rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"[^"]*"\s*:': "JSON",
}
_PARTS_OF_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MOST_LAYERS = 3


@contextmanager
def unpacked(file: Path) -> Iterator[tuple[Path, str]]:
    """Yield the file, or an uncompressed copy of it, and its kind."""
    if not _opener(file):
        yield file, _kind(file)
        return
    with TemporaryDirectory() as folder:
        for layer in range(_MOST_LAYERS):
            if opener := _opener(file):
                is_wrapped = file.suffix.lower() in (".gz", ".bz2", ".xz", ".zst", ".zip")
                copy = Path(folder, str(layer), file.stem if is_wrapped else file.name)
                copy.parent.mkdir()
                with opener(file) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
                file = copy
        yield file, _kind(file)


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(512)


def _opener(file: Path) -> Callable[[Path], Any] | None:
    """Return the function that opens a compressed file."""
    head = _head(file)
    if head.startswith(b"\x1f\x8b"):
        return gzip.open
    if re.match(rb"BZh\d1AY", head):
        return bz2.open
    if head.startswith(b"\xfd7zXZ"):
        return lzma.open
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        return lambda path: pyarrow.input_stream(path, compression="zstd")
    if head.startswith(b"PK\3\4") and zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.", name)]
        if _PARTS_OF_WORKBOOKS & set(names) or _by_ending(file) == "workbook":
            return None
        if len(names) != 1:
            raise DataError(
                f"It is a zip archive of {listing(names)}. Unpack it, and name a table."
            )
        return lambda path: zipfile.ZipFile(path).open(names[0])
    if file.suffix.lower() == ".gz":
        raise ValueError("it is not compressed")
    return None


def _by_ending(file: Path) -> str:
    ending = file.suffix.lower()[1:]
    return next((kind for kind, (_, own) in _KINDS.items() if ending in own.split()), "text")


def _kind(file: Path) -> str:
    head = _head(file)
    for mark, what in _NOT_READ.items():
        if re.match(mark, head, re.DOTALL):
            raise DataError(f"It is {what}, which is not read. Take the table out as CSV.")
    if head.startswith(b"PK\3\4") and not zipfile.is_zipfile(file):
        raise ValueError("it is not a text file, but part of a zip archive or a workbook")
    marked = (kind for kind, (mark, _) in _KINDS.items() if re.match(mark, head))
    return next(marked, _by_ending(file))
