"""Formats that the command does not read. Each is refused by its name, and never read as text."""

from __future__ import annotations

import re

FORMATS = "CSV, TSV, xlsx, Parquet, JSON Lines, ARFF or .npy"

_SAVE = "Save the table as CSV or Parquet."
_UNPACK = "Unpack it first, or pack it with gzip."
_SNIFFED_BYTES = 4096
# How a file starts, what that makes it, and the way through.
_SIGNATURES = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls or a locked workbook", "Save it as plain xlsx or CSV."),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _SAVE),
    (rb"\x89HDF\r\n", "an HDF5 file, such as .h5, .h5ad, .loom or NetCDF 4", _SAVE),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _SAVE),
    (rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff..\0\0", "an Arrow or Feather file", _SAVE),
    (rb"ORC[\x00-\x08\x0e-\x1f]|ORC\n[\x00-\x1f]", "an ORC file", _SAVE),
    (rb"Obj\x01", "an Avro file", _SAVE),
    (rb"SQLite format 3\0", "an SQLite database", _SAVE),
    (rb"\x80[\x02-\x05]", "a Python pickle", _SAVE),
    (rb"RD[AXB][23]\n|[XB]\n\0\0\0[\x02\x03]", "an R data file (RDS or RData)", _SAVE),
    (rb"\$FL[23]@", "an SPSS file", _SAVE),
    (rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0", "a Stata file", _SAVE),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", _SAVE),
    (rb"FCS[23]\.\d    ", "an FCS file", _SAVE),
    (rb"SIMPLE  = {20}T", "a FITS file", _SAVE),
    (rb'.{4}\0{4}\{"', "a safetensors file", "Save the array as .npy."),
    (rb"%PDF-\d", "a PDF document", _SAVE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture (PNG, JPEG, GIF or TIFF)", _SAVE),
    (rb"BZh[1-9]1AY&SY", "packed with bzip2", _UNPACK),
    (rb"\xfd7zXZ\0", "packed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard (zstd)", _UNPACK),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"(?i:\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table)\b)", "an HTML page", _SAVE),
    (rb"\s*<\?xml|\s*<[\w:]+( [^<>]*)?>\s*<\w", "an XML document", _SAVE),
    (rb"%%MatrixMarket", "a Matrix Market file", _SAVE),
    (rb"(?i:#NEXUS)", "a NEXUS file", "Save its distances in PHYLIP's format."),
    (rb"##fileformat=VCF", "a VCF file", "Save its genotypes as a table."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
    (rb">[^\n]*\n[A-Za-z*-]+\r?\n", "a FASTA file", "Pass distances, as Mash writes them."),
    (rb"@[^\n]*\n[ACGTUN]+\r?\n\+", "a FASTQ file", "Pass distances, as Mash writes them."),
    (rb"([-+\d.,]+( +\d+:[-+\d.eE]+)* +\d+:[-+\d]+\.[^\n]*\n){2}", "a LIBSVM file", _SAVE),
    (rb"\(+[^(),\n]*,[^\n]*\)[^(),\n]*;\s*\Z", "a Newick tree", "Pass the data that it came from."),
)
# A member that tells what a zip archive is.
_MEMBERS = (
    (r"content\.xml", "an OpenDocument file, such as .ods", "Save it as xlsx or CSV."),
    (r"xl/workbook\.bin", "a binary .xlsb workbook", "Save it as xlsx or CSV."),
    (r"word/document\.xml", "a Word document", _SAVE),
    (r"Index/Document\.iwa", "a Numbers document", "Save it as xlsx or CSV."),
    (r".*/data\.pkl", "a PyTorch file", "Save the array as .npy."),
    (r".*\.npy", "a NumPy .npz archive", "Save one of its arrays as .npy."),
)


def refusal(name: str, remedy: str = _SAVE) -> ValueError:
    return ValueError(f"The file is {name}, which the command does not read. {remedy}")


def refuse_foreign(data: bytes) -> None:
    head = data[:_SNIFFED_BYTES]
    for signature, name, remedy in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            raise refusal(name, remedy)


def archive_refusal(members: list[str]) -> ValueError:
    """For a zip archive that is no workbook."""
    for member, name, remedy in _MEMBERS:
        if any(re.fullmatch(member, found) for found in members):
            return refusal(name, remedy)
    return refusal("a zip archive", _UNPACK)
