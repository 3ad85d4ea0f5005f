"""How S3 and STS behave at Amazon, on MinIO with a proxy that answers as they do."""

import re
from itertools import count

import pytest

from dcocluster._io.files import names_in, object_store, write_bytes
from dcocluster._io.s3 import PatientS3
from tests.s3 import KEY, SECRET
from tests.servers.minio import refusal
from tests.writers.scenarios import SCENARIOS, ingest

CREDENTIALS = f"""<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
<AccessKeyId>{KEY}</AccessKeyId><SecretAccessKey>{SECRET}</SecretAccessKey><SessionToken/>
<Expiration>2999-01-01T00:00:00Z</Expiration>
</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>""".encode()


@pytest.mark.parametrize("is_accepted", [True, False])
def test_deletes_are_signed_for_the_region_of_the_bucket(
    proxied_bucket, proxy, caplog, is_accepted
):
    write_bytes(f"{proxied_bucket}/old", b"x")
    asked = []

    def in_ireland(request, forward):
        if request.command == "DELETE":
            asked.append(re.search(r"%2F([-\w]+)%2Fs3", request.path)[1])
            if not (is_accepted and asked[-1] == "eu-west-1"):
                return refusal(400, "AuthorizationQueryParametersError")
        status, headers, body = forward()
        return status, headers | {"x-amz-bucket-region": "eu-west-1"}, body

    proxy.handle = in_ireland
    store, path = object_store(f"{proxied_bucket}/old")
    store.delete_within(30, [path], tuple)
    assert set(asked) == {"eu-west-1"}
    assert names_in(proxied_bucket) == set()
    assert ("refused signed deletes" in caplog.text) != is_accepted


def test_a_key_that_fails_within_a_successful_delete_is_tried_again(cli, proxied_bucket, proxy):
    scenario, calls = SCENARIOS["ingest-overwrite"], count()
    scenario.set_up(cli, proxied_bucket)

    def failing_every_other_time(request, forward):
        if "?delete" not in request.path or next(calls) % 2:
            return forward()
        keys = re.findall(rb"<Key>.*?</Key>", request.body)
        errors = b"".join(b"<Error>%s<Code>InternalError</Code></Error>" % key for key in keys)
        return 200, {}, b"<DeleteResult>%s</DeleteResult>" % errors

    proxy.handle = failing_every_other_time
    assert cli(*scenario.writer(proxied_bucket, "a")).status == 0
    assert next(calls) > 2
    assert scenario.state(cli, proxied_bucket) == ("a",)


@pytest.mark.parametrize(("n_failures", "status"), [(6, 0), (10**6, 1)])
def test_an_outage_of_sts_is_ridden_out_or_can_be_retried(
    cli, proxied_bucket, proxy, monkeypatch, tmp_path, n_failures, status
):
    SCENARIOS["ingest"].set_up(cli, proxied_bucket)
    (token := tmp_path / "token").write_text("made-up")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    monkeypatch.setenv("AWS_ROLE_ARN", "arn:aws:iam::123456789012:role/made-up")
    monkeypatch.setenv("AWS_WEB_IDENTITY_TOKEN_FILE", str(token))
    monkeypatch.setenv("DCOCLUSTER_PATIENCE", "1" if status else "60")
    monkeypatch.setattr("dcocluster._io.s3._LONGEST_PAUSE", 0.1)
    PatientS3.clear_instance_cache()
    calls = count()

    def sts(request, forward):
        if b"AssumeRoleWithWebIdentity" not in request.body:
            return forward()
        return (
            refusal(503, "ServiceUnavailable")
            if next(calls) < n_failures
            else (200, {}, CREDENTIALS)
        )

    proxy.handle = sts
    outcome = cli(*ingest(proxied_bucket, "a"))
    assert outcome.status == status, outcome.err
    assert ("STS has been away" if status else "STS is away") in outcome.err
