"""Names from phrases, and from a language model on a stand-in server."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import dcocluster
from tests.pipeline.tickets import Desk, tickets

SUBJECTS = [
    ["Banach spaces", "Banach space", "operator", "operators", "norm", "bounded"],
    ["card payment", "card payments", "declined", "shop", "shops", "pending"],
    ["point of sale", "terminal", "terminals", "receipt", "NFC", "reader"],
]


def written(subjects, count=60):
    rng = np.random.default_rng(0)
    return [
        f"The {own[at % 4 == 0]}, and {', '.join(rng.choice(own[2:], 3))} w{at % 37}"
        for at, own in enumerate(subjects * count)
    ]


def test_a_name_is_made_of_phrases_in_their_usual_case():
    result = dcocluster.fit(written(SUBJECTS), 3, keep_boilerplate=True)
    names = [result.clusters.name[at] for at in result.rows.cluster[:3]]
    for name, subject in zip(names, SUBJECTS, strict=True):
        assert subject[0] in name.split(", ")
    for own in (*result.clusters.terms, *(name.split() for name in names)):
        words = [word.strip(",").removesuffix("s") for word in own]
        assert len(words) == len(set(words))


@pytest.fixture(scope="module")
def demo():
    return dcocluster.fit(dcocluster.datasets.load_demo_corpus().texts)


def test_a_group_has_one_name_wherever_the_tree_is_cut(demo):
    nodes = demo.summary["tree"]["rows"]
    assert len({node["name"] for node in nodes}) == len(nodes)
    for count in (2, 9, 20):
        cut = demo.edit(rows=count).clusters
        assert set(zip(cut.name, cut["size"], strict=True)) <= {
            (it["name"], it["size"]) for it in nodes
        }


def test_a_language_and_a_mixture_are_marked():
    rng = np.random.default_rng(0)
    english = [f"the {text} is with a" for text in tickets(0, 200, 2).text]
    words = [f"wort{chr(97 + at // 26)}{chr(97 + at % 26)}" for at in range(30)]
    german = [
        f"der und ist nicht mit auch für wir {' '.join(rng.choice(words, 6))}" for _ in range(60)
    ]
    varied = [" ".join(f"rare{at}" for at in rng.integers(300, size=5)) for _ in range(400)]
    result = dcocluster.fit(english + german + varied, 4)
    names = result.clusters.name[result.rows.cluster[[0, 200, 300]]].tolist()
    assert [name.startswith("German text: ") for name in names] == [False, True, False]
    assert [name.endswith(" (mixed)") for name in names] == [False, False, True]


class StandIn(ThreadingHTTPServer):
    """Names a group for its first term, once it has given the `statuses`."""

    def __init__(self):
        server, self.statuses, self.asked = self, [], []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                server.asked.append((self.path, self.headers["Authorization"], body))
                name = server.answer(json.loads(body["messages"][-1]["content"]))
                self.send_response(server.statuses.pop() if server.statuses else 200)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(json.dumps({"choices": [{"message": {"content": name}}]}).encode())

            def log_message(self, *arguments):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"

    def answer(self, group):
        return f'"On {group["terms"][0]}"\nI hope that this helps.'


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("DCOCLUSTER_NAMER_KEY", "made-up-key")
    with StandIn() as started:
        threading.Thread(target=started.serve_forever, args=(0.01,), daemon=True).start()
        yield started
        started.shutdown()


def test_every_level_is_named_once_and_own_names_stay(cli, demo, server, tmp_path):
    demo.edit(rows=14, name={0: "Mine"}).save(tmp_path / "plain")
    server.statuses = [429, 503]
    command = "edit", tmp_path / "plain", "--namer", server.url, "--namer-model", "small", "--out"
    outcome = cli(*command, tmp_path / "named")
    named = dcocluster.load(tmp_path / "named")
    leaves = named.summary["tree"]["rows"][: named.summary["tree"]["n_leaves"]]
    assert named.clusters.name[0] == "Mine"
    for name in (*named.clusters.name[1:], *named.themes.name, *(it["name"] for it in leaves)):
        assert name.startswith("On ") or name == "Mine"
    path, key, body = server.asked[0]
    assert (path, key, body["model"]) == ("/v1/chat/completions", "Bearer made-up-key", "small")
    assert "made-up-key" not in outcome.out + outcome.err + json.dumps(named.summary)
    server.asked.clear()
    assert cli(*command, tmp_path / "again").status == 0
    assert server.asked == []
    assert named.edit(merge=[1, 2]).clusters.name.tolist()[2:] == named.clusters.name.tolist()[3:]


@pytest.mark.parametrize(("status", "n_asked"), [(401, 1), (302, 1), (500, 2)])
def test_a_failure_keeps_the_plain_names(demo, server, caplog, monkeypatch, status, n_asked):
    monkeypatch.setenv("DCOCLUSTER_PATIENCE", "0.5")
    server.statuses = [status] * 9
    assert demo.edit(namer=server.url).clusters.name.equals(demo.clusters.name)
    assert 1 <= len(server.asked) <= n_asked
    assert f"status {status}" in caplog.text


def test_a_function_gets_the_relatives_and_its_answer_is_only_text(demo, tmp_path):
    calls = []

    def namer(terms, examples, relatives):
        calls.append((terms, examples, relatives))
        return f"</script>=cmd\x1b[2J {len(calls)}" + "!" * 500

    named = demo.edit(namer=namer, out=tmp_path / "named")
    assert all(terms and examples and relatives["siblings"] for terms, examples, relatives in calls)
    assert calls[-1][2]["children"][0].startswith("</script>=cmd[2J")
    assert named.clusters.name.str.len().max() == 80
    assert "</script>=cmd" not in (tmp_path / "named/report.html").read_text()


def test_a_pipeline_asks_only_about_what_is_new(cli, server, tmp_path):
    desk = Desk(cli, tmp_path)
    desk.settings["output.namer"] = server.url
    desk.night("1.csv", tickets(0, 200))
    names, n_asked = desk.latest.clusters.name, len(server.asked)
    assert names.str.startswith("On ").all()
    desk.night("2.csv", tickets(200, 8))
    assert desk.latest.clusters.name.equals(names)
    # Only the leaves that have changed are asked about again.
    assert len(server.asked) - n_asked <= n_asked - len(names)
