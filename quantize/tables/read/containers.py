"""Take a table out of its compression or archive, and name the formats that are not read."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from quantize.errors import QuantizeError
from quantize.tables.read.table import some

ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
    "gzip": (rb"\x1f\x8b", gzip.decompress),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.decompress),
    "xz": (rb"\xfd7zXZ\x00", lzma.decompress),
}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_UNPACK = "unpack it first"
_CONVERT = "save the table as CSV, Parquet or .npy"
_NOT_READ = {
    rb"\x28\xb5\x2f\xfd": ("a Zstandard file", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 file", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"(?s).{257}ustar(\x0000|  \x00)": ("a tar archive", _UNPACK),
    rb"\x89HDF\r\n": ("an HDF5 file", _CONVERT),
    rb"SQLite format 3\x00": ("an SQLite database", _CONVERT),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _CONVERT),
    rb"Obj\x01": ("an Avro file", _CONVERT),
    rb"ORC[\x00-\x08\x0a\x11]\x00": ("an ORC file", _CONVERT),
    rb"\x80[\x02-\x05]": ("a Python pickle", _CONVERT),
    rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", _CONVERT),
    rb"<stata_dta>": ("a Stata file", _CONVERT),
    rb"\$FL[23]@": ("an SPSS file", _CONVERT),
    rb'(?s).{4}\x00{4}\{"': ("a safetensors file", _CONVERT),
    rb"\d+ \d+\n[^\x00 ]+ [^\x00]{0,4096}?[\x00-\x08]": ("word2vec's binary format", _CONVERT),
}
_SNIFFED_CHARACTERS = 1 << 16
# Text that would pass for a table, and be read in part.
_TEXT_NOT_READ = {
    # The pairs of index:value are not all times of day.
    r"(#.*\n)*[-+.,\deE]*(?!([ \t]+\d\d?:\d\d)+\s*$)"
    r"([ \t]+(qid|\d+):[-+.\deE]+)+\s*(#|$)": "libsvm",
    r"(?i)(\s*%.*\n)*\s*@relation\s": "ARFF",
    r"%%MatrixMarket": "Matrix Market",
    r"(?i)\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    r"\s*(\[\s*[\[{]|\{\s*\n|\[[-+.,\deE\s]*\]\s*\Z)": "JSON other than JSON Lines",
}
# Tables that keep the files of their earlier versions, by the folder or file that lists the others.
_VERSIONED = {
    "_delta_log": "a Delta Lake table",
    ".hoodie": "a Hudi table",
    "metadata/*.metadata.json": "an Iceberg table",
}


def unpack(data: bytes) -> bytes:
    """Return the table inside a compressed file or a zip archive, or else `data` itself."""
    for name, (magic, decompress) in _COMPRESSIONS.items():
        if re.match(magic, data):
            try:
                data = decompress(data)
            except _DAMAGE as error:
                raise QuantizeError(f"the {name} data is damaged or truncated: {error}") from None
    if data.startswith(ZIP):
        data = _from_zip(data)
    for magic, (name, remedy) in _NOT_READ.items():
        if re.match(magic, data):
            raise QuantizeError(f"not supported: {name}: {remedy}")
    return data


def refuse_other_text(text: str) -> None:
    for pattern, name in _TEXT_NOT_READ.items():
        if re.match(pattern, text[:_SNIFFED_CHARACTERS], re.MULTILINE):
            raise QuantizeError(f"not supported: {name}: {_CONVERT}")


def refuse_versioned(folder: Path) -> None:
    """Raise if a folder is such a table, holds one, or is a partition of one."""
    above = folder.resolve().parents
    for mark, name in _VERSIONED.items():
        if any(folder.rglob(mark)) or any(any(parent.glob(mark)) for parent in above):
            raise QuantizeError(
                f"{folder}: not supported: {name}, whose folder also holds rows that were "
                "removed: export it as plain Parquet"
            )


def holds_arrays(data: bytes) -> bool:
    """Tell numpy's .npz from the other zip archives."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return all(name.endswith(".npy") for name in archive.namelist())


def _from_zip(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _WORKBOOK_PARTS & set(archive.namelist()) or holds_arrays(data):
                return data
            names = list(filter(_is_content, archive.namelist()))
            if len(names) == 1:
                return archive.read(names[0])
    except (*_DAMAGE, RuntimeError) as error:  # RuntimeError: a password, or an unknown method
        raise QuantizeError(f"cannot read this zip archive: {error}") from None
    raise QuantizeError(
        f"the zip archive holds {len(names)} files, not one: unpack the table: {some(names)}"
    )


def _is_content(name: str) -> bool:
    """macOS adds hidden files to every archive."""
    return not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
