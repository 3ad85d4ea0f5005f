"""E-mail, as one message or an mbox of many. A document is a message's subject and its body."""

import re
from collections.abc import Iterable, Iterator
from email import message_from_bytes
from email.errors import MessageError
from email.header import decode_header
from email.message import Message
from email.policy import Compat32
from itertools import chain

from dcocluster._readers import limits, notes
from dcocluster._readers.formats.charsets import charset_of_page, codec_of, decode_declared
from dcocluster._readers.notes import Notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source

# The line that begins a message has a sender and a time, and a header follows it.
_FROM_LINE = rb"From [^\n]{0,300}\d:\d\d[^\n]{0,99}\n(?=[!-9;-~]{1,99}:)"
_NEXT_IN_BOX = re.compile(rb"\n" + _FROM_LINE + rb"|\n(?<=\n\n)From \S{0,300}\r?\n(?=[-\w]{1,99}:)")
_LONGEST_FROM_LINE = 600
_HEADERS = re.compile(rb"([!-9;-~]{1,99}:[^\n]*\n([ \t][^\n]*\n)*){2,}")
_MIME = re.compile(rb"(?im)^(mime-version|content-transfer-encoding):")
# The standard library takes quadratic time over some headers, and over nested parts.
_LONGEST_HEADER, _MAX_CONTAINERS = 2**12, 200


class _Policy(Compat32):
    def header_fetch_parse(self, name: str, value: str) -> str:
        return value[:_LONGEST_HEADER].strip()


def is_box(head: bytes) -> bool:
    return re.match(_FROM_LINE, head) is not None


def is_message(head: bytes) -> bool:
    """Whether a file with no telling name, as in a Maildir, may have a body to decode."""
    headers = _HEADERS.match(head, 0, 2**15)
    return bool(headers and _MIME.search(headers[0]) and re.search(rb"(?im)^from:", headers[0]))


def split_box(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """The messages of an mbox."""
    rest, count = b"", 0
    for block in chain(blocks, [None]):
        data, start = rest + (block or b""), 0
        for found in _NEXT_IN_BOX.finditer(data, max(0, len(rest) - _LONGEST_FROM_LINE)):
            yield _unescaped(data[start : found.start() + 1])
            start, count = found.start() + 1, count + 1
        if len(rest := data[start:]) > limits.MAX_DOCUMENT:
            raise limits.too_long(f"{name}, message {count + 1}")
    if rest.strip():
        yield _unescaped(rest)


def _unescaped(message: bytes) -> bytes:
    return message.replace(b"\n>From ", b"\nFrom ")


def text_of_message(data: bytes, place: str, source: Source, reading: ReadPlan) -> str | None:
    """The text of a mail, or None for a broken one that is to be skipped."""
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n")
    # Servers may pad lines, which hides the soft breaks of quoted-printable from Python.
    data = re.sub(rb"=[ \t]+(?=\r?\n)", b"=", data)
    try:
        if sum(map(data.lower().count, (b"multipart/", b"message/"))) > _MAX_CONTAINERS:
            raise ValueError("it has too many parts")
        message = message_from_bytes(data, policy=_Policy())
        left_out: list[Message] = []
        bodies = [_body(part, source, reading) for part in _shown(message, left_out)]
        subject = _subject(message, reading)
    except (ValueError, LookupError, TypeError, RecursionError, MessageError) as error:
        reading.broken(place, f"not a mail message ({error})", "Save it again")
        return None
    if left_out:
        notes.report(Notes(skipped=[("attachment", source.name, len(left_out))]))
    return "\n\n".join(filter(None, [subject, *bodies])).replace("\r\n", "\n")


def _shown(part: Message, left_out: list[Message]) -> list[Message]:
    """The parts that a reader sees as text. Of alternatives, the plain one unless it is blank."""
    if not part.is_multipart():
        is_text = part.get_content_type() in ("text/plain", "text/html")
        # A multipart whose boundary is missing still has its text.
        is_text = is_text or part.get_content_maintype() == "multipart"
        if is_text and part.get_content_disposition() != "attachment":
            return [part]
        left_out.append(part)
        return []
    parts = [each for each in part.get_payload() if isinstance(each, Message)]
    choices = [_shown(each, left_out) for each in parts]
    if part.get_content_subtype() != "alternative":
        return [*chain.from_iterable(choices)]
    filled = [each for each in choices if any(_content(it).strip() for it in each)]
    return min(filled, key=lambda each: each[0].get_content_type() != "text/plain", default=[])


def _content(part: Message) -> bytes:
    content = part.get_payload(decode=True)
    return content if isinstance(content, bytes) else b""


def _body(part: Message, source: Source, reading: ReadPlan) -> str:
    content, codec = _content(part), codec_of(part.get_content_charset())
    if not codec and part.get_content_subtype() == "html":
        codec = charset_of_page(content)
    text, whole = decode_declared(content, codec or reading.options.encoding)
    if not whole:
        notes.note(source.name, "replaced bytes that do not fit the encoding.")
    return text.strip()


def _subject(message: Message, reading: ReadPlan) -> str:
    raw = str(message.get("subject", "")).encode("ascii", "surrogateescape")
    own = codec_of(message.get_content_charset()) or reading.options.encoding
    # Latin-1 carries any bytes through the standard library unchanged.
    subject = " ".join(each.decode("latin-1") for each in raw.split())
    try:
        pieces = decode_header(subject)
    except MessageError:
        pieces = [(subject, None)]
    return "".join(
        decode_declared(
            it.encode("latin-1") if isinstance(it, str) else it, codec_of(charset) or own
        )[0]
        for it, charset in pieces
    )
