"""What a job asks of S3."""

from collections import Counter

from dcocluster._store.read import open_store
from tests.writers.scenarios import SCENARIOS


def test_a_chunk_is_read_with_one_request(cli, proxied_bucket, proxy):
    SCENARIOS["append"].set_up(cli, proxied_bucket)
    table, asked = open_store(f"{proxied_bucket}/out"), Counter()

    def count(request, forward):
        asked[request.command, request.path.rpartition("/out/")[2]] += 1
        return forward()

    proxy.handle = count
    table.source(0, table.shape[0])
    assert asked == {("GET", f"X/{name}/c/0"): 1 for name in ("indptr", "indices", "data")}
