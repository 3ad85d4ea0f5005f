"""The text of PDF and Word documents."""

import re
import threading
import zipfile
from contextlib import closing
from typing import IO
from xml.parsers import expat

from dcocluster._errors import missing_extra
from dcocluster._readers import limits
from dcocluster._readers.parsing import parsing
from dcocluster._readers.source import Source
from dcocluster._readers.streams import seekable

_FIX = "Save it again, without a password"
_WORD_PARTS = re.compile(r"word/(document\d*|footnotes|endnotes)\.xml")
_BREAKS = {"p": "\n", "br": "\n", "cr": "\n", "tab": "\t", "noBreakHyphen": "-"}
# Text that is there twice: for older programs, or where it was before a tracked move.
_REPEATS = "Fallback", "moveFrom"
_DEEPEST = 1000
# PDFium is not safe to call from two threads, even on different documents.
_pdfium_lock = threading.Lock()


def text_of_pdf(source: Source) -> str:
    try:
        import pypdfium2
    except ImportError as error:
        raise missing_extra(source.name, "documents") from error
    pages, length = [], 0
    with seekable(source) as file:
        # A failure of the storage would be lost inside PDFium's callbacks.
        content = file.read()
    with (
        _pdfium_lock,
        parsing(source.name, "PDF", _FIX),
        closing(pypdfium2.PdfDocument(content)) as document,
    ):
        for page in document:
            with closing(page), closing(page.get_textpage()) as text:
                pages.append(text.get_text_bounded())
            if (length := length + len(pages[-1])) > limits.MAX_DOCUMENT:
                raise limits.too_long(source.name)
    # PDFium marks the hyphen of a word that goes on in the next line.
    return re.sub("[\x02\ufffe](\r\n)?", "", "\n\n".join(pages)).replace("\r\n", "\n")


def text_of_docx(source: Source) -> str:
    """The body with its tables and text boxes, then the notes."""
    with (
        seekable(source) as file,
        parsing(source.name, "a Word document", _FIX),
        zipfile.ZipFile(file) as archive,
    ):
        parts = [it for it in archive.infolist() if _WORD_PARTS.fullmatch(it.filename)]
        if not parts or any(it.compress_type > zipfile.ZIP_DEFLATED for it in parts):
            raise ValueError("it has no body")
        limits.check_expansion(source.name, source.size, sum(it.file_size for it in parts))
        text = _WordText(source.name)
        for part in sorted(parts, key=lambda part: part.filename):
            text.read(archive.open(part))
    return "".join(text.pieces).strip()


class _WordText:
    """Gathers the runs of text in WordprocessingML, without building its tree."""

    def __init__(self, name: str) -> None:
        self.pieces: list[str] = []
        self._open: list[str] = []
        self._name, self._length, self._n_repeats = name, 0, 0

    def read(self, part: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, _refuse
        while block := part.read(2**22):
            parser.Parse(block)
        parser.Parse(b"", True)

    def _start(self, tag: str, _: object) -> None:
        self._open.append(name := tag.rpartition(":")[2])
        self._n_repeats += name in _REPEATS
        if len(self._open) > _DEEPEST:
            raise ValueError("it is nested too deeply")
        if name == "txbxContent":
            self._add("\n")

    def _end(self, _: str) -> None:
        self._n_repeats -= (name := self._open.pop()) in _REPEATS
        # A tab outside a run is a setting of the paragraph.
        if name in _BREAKS and self._open[-1:] != ["tabs"]:
            self._add(_BREAKS[name])

    def _characters(self, text: str) -> None:
        if self._open[-1] == "t":
            self._add(text)

    def _add(self, text: str) -> None:
        if not self._n_repeats:
            self.pieces.append(text)
            self._length += len(text)
        if self._length > limits.MAX_DOCUMENT:
            raise limits.too_long(self._name)


def _refuse(*_: object) -> None:
    """Entities could expand without end, and Word declares none."""
    raise ValueError("it declares a document type")
