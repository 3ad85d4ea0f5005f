"""Common Crawl's WET files, which hold the text of a page in each WARC record."""

from collections.abc import Iterator

from warcio.archiveiterator import WARCIterator

from dcocluster._errors import InputError
from dcocluster._readers import limits
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, in_batches
from dcocluster._readers.source import Source
from dcocluster._readers.streams import seekable


def read(source: Source, reading: ReadPlan) -> Iterator[Records]:
    yield from in_batches(source.name, ("id", "date", "text"), _pages(source, reading), "record")


def _pages(source: Source, reading: ReadPlan) -> Iterator[tuple[int, list[str]]]:
    with seekable(source) as file, parsing(source.name, "WET", "Download it again"):
        for number, record in enumerate(records := WARCIterator(file), 1):
            place, headers = f"{source.name}, record {number}", record.rec_headers
            if record.rec_type == "response":
                raise InputError(
                    f"{source.name} is a WARC file of whole responses. Give the WET file of the "
                    "same crawl, or save its pages as .html files in a folder."
                )
            if records.err_count:
                raise InputError(
                    f"{place}: the length of the record before is wrong. An editor may have "
                    "changed the line ends or the encoding, so download the file again."
                )
            if record.rec_type != "conversion":
                continue
            if record.length > limits.MAX_DOCUMENT:
                raise limits.too_long(place)
            if len(content := record.content_stream().read()) < record.length:
                reading.broken(place, "it is cut short", "Download it again")
                continue
            text = content.decode(errors="replace")
            yield number, [headers["WARC-Target-URI"] or "", headers["WARC-Date"] or "", text]
