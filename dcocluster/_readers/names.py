"""What a file's path says: its format, whether it is data, its partition and its place in order."""

import re
from urllib.parse import unquote

from dcocluster._io.urls import redact
from dcocluster._readers.options import Format

_SUFFIXES: dict[Format, str] = {
    "csv": "csv tsv tab psv",
    "jsonl": "jsonl ndjson json",
    "parquet": "parquet pq",
    "excel": "xlsx xlsm xlsb xls ods",
    "arrow": "arrow arrows feather ipc",
    "citations": "ris nbib ciw",
    "wet": "wet",
    "npz": "npz npy",
    "mtx": "mtx mm",
    "mat": "mat",
    "svmlight": "svmlight svm libsvm",
    "ldac": "ldac lda-c",
    "h5ad": "h5ad",
    "hdf5": "h5 hdf5 loom",
    "zarr": "zarr",
}
_FORMATS = {suffix: format for format, each in _SUFFIXES.items() for suffix in each.split()}
_COMPRESSIONS = "gz", "gzip", "bz2", "xz", "zst", "zstd", "lz4"

ARCHIVES = "zip", "tar", "tgz", "tbz2", "txz", "tzst"
PAGES = "html", "htm", "xhtml"
BOXES = "mbox", "mbx"
PRINTED = "pdf", "docx"

BINARY = re.compile(
    r"doc|pptx?|odt|rtf|png|jpe?g|gif|bmp|tiff?|webp|mp[34]|wav|7z|rar|"
    r"exe|dll|so|pyc|pkl|pickle|bin|db|sqlite"
)
HIDDEN = re.compile(
    r"(^|/)(\.|~\$|__MACOSX/|_temporary/|_delta_log/|_(committed|started)_"
    r"|(_SUCCESS|_(common_)?metadata|Thumbs\.db|desktop\.ini)$)|~$|_\$folder\$$"
)
UNFINISHED = re.compile(r"\.(part|partial|filepart|crdownload|tmp|_COPYING_)$", re.IGNORECASE)
CHECKSUM = re.compile(r"\.(md5|sha\d*|crc)(sum)?$", re.IGNORECASE)
UNDERSCORED = re.compile(r"(^|/)_")
README = re.compile(r"(^|/)(readme|licen[cs]e)[^/]*$", re.IGNORECASE)

_NUMBER = re.compile("[0-9]+")


def suffix(url: str) -> str:
    """The last suffix that is not that of a compression."""
    _, *suffixes = redact(url).rpartition("/")[2].lower().split(".")
    return next((each for each in reversed(suffixes) if each not in _COMPRESSIONS), "")


def format_by_name(url: str) -> Format | None:
    """The format that a file's suffix stands for. Any other file may be plain text."""
    return _FORMATS.get(suffix(url))


def natural_key(path: str) -> tuple[str, str]:
    """Sorts `part.2` before `part.10`, and otherwise as the paths themselves sort."""
    return _NUMBER.sub(lambda number: number[0].zfill(32), path), path


def partition_of(path: str) -> dict[str, str]:
    """The columns that Hive, Spark and PyArrow write as folders named `key=value`."""
    pairs = (folder.partition("=") for folder in path.split("/")[:-1]) if "=" in path else ()
    return {
        unquote(key): "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, equals, value in pairs
        if key and equals
    }


def printable(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
