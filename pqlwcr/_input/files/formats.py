"""What kind of file this is, under any compression: by its first bytes, or else by its ending."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import pyarrow

from ..._common import DataError, listing
from .annotated import is_h5ad, read_obs
from .arrow import read_feather, read_parquet
from .grids.delimited import read_text
from .grids.workbook import read_workbook
from .labelled import read_labelled
from .legacy import read_as_earlier
from .options import Options
from .r_tables import read_r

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
_LABELLED = ("sav", "dta", "sas7bdat", "xport")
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
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pyarrow.input_stream(file, compression="zstd"),
}


def read_by_kind(file: Path, options: Options, most_layers: int = 3) -> pd.DataFrame:
    """Hand the file, or an uncompressed copy of it, to the reader of its kind."""
    with file.open("rb") as stream:
        head = stream.read(512)
    if most_layers and (content := _packed_content(file, head)) is not None:
        with content, TemporaryDirectory() as folder:
            copy = Path(folder, re.sub(r"(?i)(?<=.)\.(gz|bz2|xz|zst|zip)$", "", file.name))
            with copy.open("wb") as target:
                shutil.copyfileobj(content, target)
            return read_by_kind(copy, options, most_layers - 1)
    if head.startswith(b"\x89HDF") and is_h5ad(file):
        return read_obs(file)
    for mark, what in _NOT_READ.items():
        if re.match(mark, head, re.DOTALL):
            raise DataError(f"It is {what}, which is not read. Take the table out as CSV.")
    if file.suffix.lower() == ".gz":
        raise ValueError("it is not compressed")
    kind = next((kind for kind in _KINDS if re.match(_KINDS[kind][0], head)), _by_ending(file))
    if options.dialect < 3 and kind in ("r", *_LABELLED):
        return read_as_earlier(kind, file, options)
    if kind in _LABELLED:
        return read_labelled(kind, file, options)
    if kind in ("parquet", "feather"):
        return read_parquet(file) if kind == "parquet" else read_feather(file)
    if kind == "r":
        return read_r(file, options)
    return read_workbook(file, options) if kind == "workbook" else read_text(file, options)


def _packed_content(file: Path, head: bytes) -> Any:
    """Return a stream of what a compressed file holds, or None for any other file."""
    for mark, decompress in _COMPRESSIONS.items():
        if re.match(mark, head):
            return decompress(file)
    if not head.startswith(b"PK\3\4"):
        return None
    if not zipfile.is_zipfile(file):
        raise ValueError("it is not a text file, but part of a zip archive or a workbook")
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.", name)]
        if _PARTS_OF_WORKBOOKS & set(names) or _by_ending(file) == "workbook":
            return None
        if len(names) == 1:
            return archive.open(names[0])
    raise DataError(f"It is a zip archive of {listing(names)}. Unpack it, and name a table.")


def _by_ending(file: Path) -> str:
    ending = file.suffix.lower()[1:]
    return next((kind for kind, (_, own) in _KINDS.items() if ending in own.split()), "text")
