"""Mail, pages, PDF and Word files, written by other libraries."""

import io
import mailbox
import sys
import zipfile
from email.message import EmailMessage

import pytest

from dcocluster._errors import InputError
from dcocluster._readers import notes, selection, streams
from dcocluster._readers.formats import documents
from dcocluster._readers.listing import list_sources
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import ReadPlan


@notes.collected()
def texts(name, **options):
    """Each document as its reader gives it, by its id."""
    reading = ReadPlan(InputOptions(**options))
    batches = documents.read_files(list_sources([name], reading.options).files, reading)
    return {row[0]: row[2] for it in batches for row in map(it.row, range(len(it)))}


def message(subject, body, **content):
    mail = EmailMessage()
    mail["From"], mail["Subject"] = "desk@example.org", subject
    mail.set_content(body, **content)
    return mail


def pdf(*pages):
    """A PDF with a line of text on each page. Readers rebuild its table of offsets."""
    kids = " ".join(f"{3 + 2 * at} 0 R" for at in range(len(pages)))
    font = "<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
    objects = ["<</Type/Catalog/Pages 2 0 R>>", f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>"]
    for text in pages:
        stream, contents = f"BT /F 12 Tf 20 50 Td ({text}) Tj ET", len(objects) + 2
        objects += [
            f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 300 99]/Contents {contents} 0 R"
            f"/Resources<</Font{font}>>>>",
            f"<</Length {len(stream)}>>stream\n{stream}\nendstream",
        ]
    body = "".join(f"{at} 0 obj\n{each}\nendobj\n" for at, each in enumerate(objects, 1))
    return f"%PDF-1.4\n{body}trailer<</Root 1 0 R>>\n%%EOF\n".encode()


def docx(xml):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("word/document.xml"), xml)
    return file.getvalue()


@pytest.mark.parametrize("name", ["a.eml", "1700000000.M1.host"])
@pytest.mark.parametrize("cte", ["base64", "quoted-printable", "8bit"])
@pytest.mark.parametrize(
    ("charset", "word"), [("utf-8", "café"), ("koi8-r", "парус"), ("iso-2022-jp", "帆船")]
)
def test_a_message_is_its_subject_and_its_body(save, name, cte, charset, word):
    body = f"{word} {'hull ' * 30}buoy"
    save(name, bytes(message(f"Re: {word} again", body, cte=cte, charset=charset)))
    assert texts(name) == {name: f"Re: {word} again\n\n{body}"}


@pytest.mark.parametrize("name", ["a.eml", "a.mbox"])
@pytest.mark.parametrize(
    ("end", "encoding"), [("\r\n", "ascii"), ("\r", "ascii"), (" \n", "ascii"), ("\n", "utf-16")]
)
def test_mail_as_editors_save_it(save, name, end, encoding):
    body, count = "café " * 30 + "buoy", 2 if name == "a.mbox" else 1
    mail = message("sail", body, cte="quoted-printable").as_string(unixfrom=count > 1)
    saved = (mail * count).replace("\n", end).replace(" \n \n", " \n\n")
    assert [*texts(save(name, saved.encode(encoding))).values()] == [f"sail\n\n{body}"] * count


def test_one_alternative_is_read_and_no_attachment(read, save, caplog):
    both, blank = message("one", "plain hull"), message("two", " ")
    for mail in both, blank:
        mail.add_alternative("<p>marked hull</p>", subtype="html")
    both.add_attachment("attached words", filename="a.txt")
    both.add_attachment(b"\0\1", "image", "png")
    save("mail/1.eml", bytes(both))
    save("mail/2.eml", bytes(blank))
    assert [*texts("mail").values()] == ["one\n\nplain hull", "two\n\n<p>marked hull</p>"]
    assert read("mail/1.eml").excerpts == ["one plain hull"]
    assert "Skipped 2 attachments: 'mail/1.eml'." in caplog.text


@pytest.mark.parametrize("name", ["a.mbox", "Inbox"])
def test_a_mailbox_has_a_row_for_each_message(read, monkeypatch, caplog, name):
    bodies = ["hull\n\nFrom here at 10:30 on\nTo: the buoy", "keel", "mast\nFrom me"]
    box = mailbox.mbox(name)
    for body in bodies:
        box.add(message("sail", body))
    box.close()
    expected = {f"{name}#{at}": f"sail\n\n{body}" for at, body in enumerate(bodies, 1)}
    for size in (100, 101, 2**22):
        monkeypatch.setattr(streams, "BLOCK_BYTES", size)
        assert texts(name) == expected
    assert read(name).rows == [*expected]
    assert "Read 3 documents in all." in caplog.text


@pytest.mark.parametrize(
    ("head", "encoding", "word"),
    [
        ('<meta charset="windows-1251">', "cp1251", "парус"),
        ('<META HTTP-EQUIV=Content-Type CONTENT="text/html; charset=Shift_JIS">', "cp932", "帆①"),
        ('<?xml version="1.0" encoding="ISO-8859-2"?>', "iso8859-2", "łódź"),
        ("<!-- <meta charset=koi8-r> --><meta charset=latin1>", "cp1252", "cœur"),
        ("<meta charset=latin1>", "utf-8", "café"),
        ("<meta charset=utf-8>", "utf-16", "café"),
        ("<meta charset=rot13>", "utf-8", "café"),
    ],
)
def test_a_page_is_decoded_as_it_declares(save, head, encoding, word):
    page = f"{head}\n<p>{word}</p>"
    assert texts(save("a.html", page.encode(encoding))) == {"a.html": page}


def test_a_saved_page_is_one_document_without_its_scripts(read, save):
    save("site/a.html", "<p>red fox</p>\n<p>blue hen</p>")
    save("site/a_files/main.js", "var fox")
    assert read("site").rows == read("site/a.html").rows == ["a.html"]


def test_pdf(read, save, caplog):
    pytest.importorskip("pypdfium2")
    save("papers/a.pdf", pdf("red fox", "blue hen"))
    save("papers/b.pdf", pdf(""))
    save("papers/c.pdf", b"%PDF-1.4 cut")
    with pytest.raises(InputError, match=r"papers/c.pdf: cannot be read as PDF.*--skip-bad"):
        read("papers")
    assert read("papers", skip_bad_records=True).excerpts == ["red fox blue hen", ""]
    assert "papers/b.pdf: has no text" in caplog.text


def test_pdf_needs_the_extra_unless_it_is_a_stray(read, save, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "pypdfium2", None)
    monkeypatch.setattr(selection, "find_spec", lambda name: None)
    save("papers/a.pdf", pdf("red fox"))
    with pytest.raises(InputError, match=r"pip install 'dcocluster\[documents\]'"):
        read("papers")
    save("papers/b.txt", "blue hen")
    assert read("papers").rows == ["b.txt"]
    assert "pip install 'dcocluster[documents]'" in caplog.text


def test_a_word_document_has_its_paragraphs_and_tables():
    document = pytest.importorskip("docx").Document()
    document.add_paragraph("red f").add_run("ox\tcafé").bold = True
    for cell, text in zip(document.add_table(1, 2).rows[0].cells, ["blue", "hen"], strict=True):
        cell.text = text
    document.save("a.docx")
    assert texts("a.docx") == {"a.docx": "red fox\tcafé\nblue\nhen"}


def test_a_word_document_has_no_deleted_text_and_no_entities(save):
    again = "<mc:Fallback><w:t>red</w:t></mc:Fallback>"
    body = f"<w:p><w:t>red</w:t><w:delText>old</w:delText>{again}</w:p>"
    assert texts(save("a.docx", docx(body))) == {"a.docx": "red"}
    with pytest.raises(InputError, match="declares a document type"):
        texts(save("a.docx", docx('<!DOCTYPE a [<!ENTITY b "c">]><w:t>&b;</w:t>')))
