"""What the extras must give, whichever of their allowed versions is installed."""

from urllib.request import ProxyHandler, build_opener

import pytest

from tests.s3 import s3_bucket  # noqa: F401


def test_s3_writes_can_be_conditional(s3_bucket):  # noqa: F811
    import s3fs

    fs, path = s3fs.S3FileSystem(), f"{s3_bucket}/file"
    first = fs.pipe_file(path, b"first", IfNoneMatch="*")["ETag"]
    fs.pipe_file(path, b"second", IfMatch=first)
    for condition in {"IfNoneMatch": "*"}, {"IfMatch": first}:
        with pytest.raises(OSError, match="pre-conditions"):
            fs.pipe_file(path, b"late", **condition)
    assert fs.cat_file(path) == b"second"


def test_the_dashboard_is_served(request):
    # Only `make bounds` installs this extra.
    pytest.importorskip("bokeh", exc_type=ModuleNotFoundError)
    link = request.getfixturevalue("cluster").dashboard_link
    with build_opener(ProxyHandler({})).open(link) as page:
        assert b"Bokeh.embed" in page.read()
