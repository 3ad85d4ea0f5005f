"""Reading a pipeline file."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from dcocluster._io.files import filesystem
from dcocluster._options import Compute
from dcocluster._pipeline.pipeline import read_pipeline
from tests.failures.results import snapshot
from tests.pipeline.projects import PIPELINES, planted_documents

FROZEN = Path(__file__).with_name("pipeline-1.yaml")
VALID = """\
version: 1
input:
  sources: docs.csv
fit:
  rows: 3
output:
  path: out
"""


def test_version_1_keeps_its_meaning():
    pipeline, folder = read_pipeline(str(FROZEN)), FROZEN.parent
    assert pipeline.sources == [f"{folder}/docs", "s3://bucket/more/*.csv"]
    assert (pipeline.reading.text_column, pipeline.reading.id_column) == (["title", "body"], "no")
    assert pipeline.reading.stop_words == ["english", f"{folder}/stop.txt"]
    assert (pipeline.reading.min_df, pipeline.reading.keep_case) == (3, True)
    assert (pipeline.goal.rows, pipeline.goal.cols) == (list(range(2, 11)), [4, 8])
    assert (pipeline.goal.model.algorithm, pipeline.goal.search.tol, pipeline.goal.search.seed) == (
        "cem",
        1e-4,
        7,
    )
    assert (pipeline.continuity.start, pipeline.continuity.compare_fresh) == ("fresh", False)
    assert pipeline.checkpoints.checkpoint_every == 300
    assert (pipeline.path, pipeline.keep, pipeline.output.top) == (f"{folder}/out-$", 3, 2)
    assert pipeline.compute == Compute(workers=2, memory_limit="2GiB")


def test_variables_and_overrides(monkeypatch, tmp_path):
    monkeypatch.setenv("PIPELINE_SEED", "11")
    monkeypatch.chdir(tmp_path)
    overrides = ["output.path=here", "input.sources=[a, b]", "fit.cols=", "output.parquet=true"]
    pipeline = read_pipeline(str(FROZEN), overrides)
    assert (pipeline.goal.search.seed, pipeline.goal.cols, pipeline.output.parquet) == (
        11,
        None,
        True,
    )
    assert [pipeline.path, *pipeline.sources] == [f"{tmp_path}/{it}" for it in ("here", "a", "b")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    text = VALID.replace("docs", "données").replace("\n", "\r\n")
    (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
    assert read_pipeline(str(tmp_path / "p.yaml")).sources == [f"{tmp_path}/données.csv"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rows", "rosw", "line 5: fit.rosw is not a key. Did you mean rows?"),
        ("output", "outptu", "line 6: outptu is not a key. Did you mean output?"),
        (
            "rows: 3",
            "rows: 3\n  n-init: 2",
            "line 6: fit.n-init is not a key. Did you mean n_init?",
        ),
        (
            "rows: 3",
            "rows: 3\n  workers: 2",
            "line 6: fit.workers is not a key. It belongs under c",
        ),
        ("rows: 3", "rows: 3\n  zzz: 2", "line 6: fit.zzz is not a key. The keys here are rows,"),
        ("rows: 3", "rows: 3\n  rows: 4", "line 6: rows is given twice"),
        ("rows: 3", "seed: 3", "line 4: fit.rows is missing"),
        ("rows: 3", "rows: 0", "line 5: rows is 0. Use a whole number"),
        ("rows: 3", "rows: 2-5", "line 5: rows is '2-5'. Write a range as 2:10"),
        ("rows: 3", "rows: 3\n  seed: -1", "line 6: fit.seed is '-1'. It should be greater"),
        ("rows: 3", "rows: 3\n  tol: nan", "line 6: fit.tol is 'nan'. It should be a finite"),
        ("rows: 3", "rows: 3\n  model: poison", "line 6: fit.model is 'poison'. It should be 'poi"),
        ("rows: 3", "rows: 3\n  binarize: 1", "line 6: The option binarize is for the bernoulli"),
        ("out\n", "out\ncluster:\n  memory_limit: 1GiB", "line 9: memory_limit is the limit"),
        ("rows: 3", "rows: ${NO_SUCH_NAME}", "line 5: the environment variable NO_SUCH_NAME is"),
        ("rows: 3", "rows: ${ROWS", "line 5: write a variable as ${NAME}"),
        ("  rows: 3", "\trows: 3", "line 5: this is not YAML"),
        ("fit:\n  rows: 3", "fit: 3", "line 4: fit is a section"),
        ("rows: 3", "rows: &loop [*loop]", "line 5: this is nested too deeply"),
        ("version: 1", "version: 2", "line 1: this release reads pipelines up to version 1"),
        ("version: 1", "", "version is missing. Add `version: 1`"),
        ("docs", "donn\xe9es", "line 3: a character cannot be read"),
        ("docs.csv", "[]", "line 3: input.sources is []"),
        (VALID, "", "is not a pipeline"),
    ],
)
def test_a_mistake_gets_its_line_and_a_fix(cli, tmp_path, old, new, message):
    (tmp_path / "p.yaml").write_bytes(VALID.replace(old, new).encode("cp1252"))
    outcome = cli("run", tmp_path / "p.yaml")
    assert outcome.status == 2
    assert outcome.err.startswith(f"Error: {tmp_path}/p.yaml")
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["p.yaml"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("rows=3", "--set rows: write it as section.key=value"),
        ("fit.rosw=3", "--set fit.rosw: fit.rosw is not a key. Did you mean rows?"),
        ("fit.seed=s3://me:hunter2@bucket", "--set fit.seed: fit.seed is 's3://bucket'"),
    ],
)
def test_a_mistake_in_an_override(cli, override, message):
    outcome = cli("run", FROZEN, "--set", override)
    assert outcome.status == 2
    assert message in outcome.err


def test_credentials_in_a_url_reach_no_log_and_no_file(project):
    # The in-memory file system takes any text as a path, so a URL with a password works.
    source = f"memory://me:hunter2@{Path(project.path).parent.name}/incoming"
    fs, path = filesystem(source)
    fs.pipe_file(f"{path}/a.csv", planted_documents().to_csv(index=False).encode())
    outcome = project.run("--set", f"input.sources={source}")
    fs.rm(path, recursive=True)
    assert "hunter2" not in outcome.out + outcome.err
    assert not any(b"hunter2" in content for content in snapshot(Path(project.path)).values())


def test_the_published_schema_is_current_and_takes_the_examples(cli):
    schema = json.loads((PIPELINES / "schema.json").read_text())
    assert schema == json.loads(cli("run", "--schema").out), "Run `make schema`."
    for example in PIPELINES.glob("*.yaml"):
        jsonschema.validate(yaml.safe_load(example.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError, match="rosw"):
        jsonschema.validate(yaml.safe_load(VALID.replace("rows: 3", "rows: 3\n  rosw: 3")), schema)
