"""Reads files, compressed or not, in the encodings that spreadsheets and editors really write."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

MAX_BYTES = 2**30
_COMPRESSORS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_SIGNATURES = {
    "an Excel workbook": rb"PK\x03\x04",  # `read_bytes` unpacks every other zip archive
    "a Parquet file": rb"PAR1[\0-\x1f]",
    "a NumPy file": rb"\x93NUMPY",
    "a Stata file": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0",
    "an old or encrypted Excel workbook": rb"\xd0\xcf\x11\xe0",
    "a Feather file": rb"ARROW1\0|FEA1\0",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NetCDF file": rb"CDF[\x01\x02\x05]",
    "a pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"(RD[AXB]\d\n)?X\n\0\0",
    "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an SPSS file": rb"\$FL[23]@",
    "an SQLite database": rb"SQLite format 3\0",
    "a PDF file": rb"%PDF-",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a tar archive": rb"(?s).{257}ustar[\0 ]",
}
_SNIFFED = 4096  # bytes, in which a binary file shows a signature or a control character


def check_size(path: Any, size: int) -> None:
    """Refuse a file that holds, or unpacks to, `size` bytes if that is too many."""
    if size > MAX_BYTES:
        raise ValueError(f"{path}: the file's content is larger than {MAX_BYTES / 2**30:g} GiB")


def _unzip(path: Any, raw: bytes) -> bytes:
    """The one file in a zip archive. A workbook stays as it is."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
        if "xl/workbook.xml" in names:
            return raw
        if len(names) != 1:
            is_sheet = "content.xml" in names or "xl/workbook.bin" in names
            kind = "an .ods or .xlsb workbook" if is_sheet else f"an archive of {len(names)} files"
            raise ValueError(f"{path}: this is {kind}; save the one table as CSV")
        with archive.open(names[0]) as member:
            return member.read(MAX_BYTES + 1)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of the file, unpacked if it is gzip, bzip2, xz or zip, whatever its name."""
    check_size(path, Path(path).stat().st_size)
    raw = Path(path).read_bytes()
    try:
        for signature, compressor in _COMPRESSORS.items():
            if re.match(signature, raw):
                with compressor.open(io.BytesIO(raw)) as file:
                    raw = file.read(MAX_BYTES + 1)
                check_size(path, len(raw))
        return _unzip(path, raw) if raw.startswith(b"PK\x03\x04") else raw
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error) as error:
        raise ValueError(f"{path}: this archive or workbook cannot be unpacked: {error}") from error


def binary_format(raw: bytes) -> str | None:
    """The name of the format whose signature starts `raw`, if there is one."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, raw)), None)


def decode(path: Any, raw: bytes) -> str:
    """The text in `raw`, with "\\n" line ends; `path` serves the messages.

    What is not Unicode is read as Windows-1252, which is right for the numbers of any code page.
    """
    if name := binary_format(raw):
        raise ValueError(f"{path}: this is {name}; save it as plain text")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:200]:
        encoding = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    is_unmarked_utf16 = encoding.endswith(("-be", "-le"))
    if (
        "\0" in text
        or re.search(r"[\x01-\x08\x0e-\x19]", text[:_SNIFFED])
        or (is_unmarked_utf16 and not re.search("[0-9]", text[:_SNIFFED]))
    ):
        raise ValueError(f"{path}: this is a binary or damaged file; save it as plain text")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")
    return text.replace("\N{MINUS SIGN}", "-").replace("\ufeff", "").replace("\u200b", "")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, which may be compressed."""
    return decode(path, read_bytes(path))
