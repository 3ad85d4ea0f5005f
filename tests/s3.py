"""An S3 server on loopback. Use it with `from tests.s3 import s3_bucket`."""

import os
import uuid
from contextlib import contextmanager

import pytest

KEY, SECRET = "made-up-key", "made-up-secret"


def environment(port):
    """With these, no client looks for credentials anywhere, or talks to another address."""
    return {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


@contextmanager
def bucket_at(port, monkeypatch):
    """The s3:// URL of a new bucket, which this process and its children can reach."""
    from s3fs import S3FileSystem

    from dcocluster._io.s3 import PatientS3

    def forget_clients():
        # A cached one would still point at an earlier server.
        S3FileSystem.clear_instance_cache()
        PatientS3.clear_instance_cache()

    for name, value in environment(port).items():
        monkeypatch.setenv(name, value)
    forget_clients()
    bucket = f"test-{uuid.uuid4().hex}"
    try:
        S3FileSystem().mkdir(bucket)
        yield f"s3://{bucket}"
    finally:
        forget_clients()


@pytest.fixture
def s3_bucket(monkeypatch):
    """A bucket on MinIO in `make test-servers`, and otherwise on moto, which needs only Python."""
    if os.environ.get("DCOCLUSTER_MINIO"):
        from tests.servers.minio import Minio

        server = Minio()
        port = server.port
    else:
        from moto.server import ThreadedMotoServer

        server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
        server.start()
        port = server.get_host_and_port()[1]
    try:
        with bucket_at(port, monkeypatch) as url:
            yield url
    finally:
        server.stop()
