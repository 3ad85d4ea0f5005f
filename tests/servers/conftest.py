import os

import pytest

from tests.s3 import bucket_at
from tests.servers.minio import Minio, Proxy


@pytest.fixture
def minio():
    if not os.environ.get("DCOCLUSTER_MINIO"):
        pytest.skip("`make test-servers` runs this, with a real MinIO")
    server = Minio()
    yield server
    server.stop()


@pytest.fixture
def proxy(minio):
    server = Proxy(minio.port)
    yield server
    server.stop()


@pytest.fixture
def bucket(minio, monkeypatch):
    with bucket_at(minio.port, monkeypatch) as url:
        yield url


@pytest.fixture
def proxied_bucket(proxy, monkeypatch):
    with bucket_at(proxy.port, monkeypatch) as url:
        yield url
