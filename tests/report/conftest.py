import csv
from urllib.parse import urldefrag

import numpy as np
import pytest

from dcocluster._cli.app import run
from dcocluster.datasets import make_counts
from tests.report.browsing import launch, settle


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    """The input arguments for 600 documents on three topics, with the words wordaa, wordab..."""
    X, topics, _ = make_counts(600, 300, 3, 6, row_total=60, random_state=0)
    words = np.array([f"word{chr(97 + at // 26)}{chr(97 + at % 26)}" for at in range(300)])
    path = tmp_path_factory.mktemp("corpus") / "docs.csv"
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "label", "text"])
        for at, (counts, topic) in enumerate(zip(X.toarray(), topics, strict=True)):
            text = " ".join(np.repeat(words, counts.astype(int)))
            writer.writerow([f"doc{at}", f"topic{topic}", text])
    return [path, "--text-column", "text", "--id-column", "id", "--label-column", "label"]


@pytest.fixture(scope="session")
def result_of(tmp_path_factory):
    """Run a command that writes a result, once. Tests that change the folder copy it first."""
    folders = {}

    def result(*arguments):
        if arguments not in folders:
            out = tmp_path_factory.mktemp("result") / "result"
            assert run([*map(str, arguments), "--out", str(out)]) == 0
            folders[arguments] = out
        return folders[arguments]

    return result


@pytest.fixture(scope="session")
def text_result(result_of, corpus):
    return result_of("fit", *corpus, "--rows", 3, "--n-init", 2)


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(
    scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.slow)]
)
def browser(request, downloads):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = launch(playwright, request.param, downloads)
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page(offline=True)


def is_the_page(url):
    return urldefrag(url).url.endswith("/report.html")


@pytest.fixture
def open_report(browser, tab):
    """Open a result's page. The test then fails on any console error or request.

    A `device`, such as `has_touch=True`, gets a tab of its own.
    """
    faults, pages = [], [tab]
    listeners = {
        "console": lambda said: said.type == "error" and faults.append(said.text),
        "pageerror": lambda error: faults.append(error.stack),
        "request": lambda it: is_the_page(it.url) or faults.append(it.url),
    }

    def listened_to(page):
        for event, listener in listeners.items():
            page.on(event, listener)
        return page

    def open_(result, address="", width=1280, **device):
        if device:
            pages.append(listened_to(browser.new_page(offline=True, **device)))
        page = pages[-1] if device else tab
        page.bring_to_front()
        page.set_default_timeout(15_000)
        page.set_viewport_size({"width": width, "height": 800})
        page.goto("about:blank")
        page.goto(f"{(result / 'report.html').as_uri()}#{address}")
        return settle(page)

    listened_to(tab)
    yield open_
    tab.evaluate("location.protocol === 'file:' && localStorage.clear()")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    for page in pages[1:]:
        page.close()
    assert faults == []
