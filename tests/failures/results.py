import json


def assert_same_result(out, expected):
    for name in ("rows.csv", "columns.csv"):
        assert (out / name).read_text() == (expected / name).read_text()
    histories = [json.loads((it / "summary.json").read_text())["history"] for it in (out, expected)]
    assert histories[0] == histories[1]
    assert not (out / "checkpoint.zarr").exists()


def snapshot(folder):
    """The content of every file under `folder`."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}
