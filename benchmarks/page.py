"""How quickly a report answers a click: `python -m benchmarks.page RESULT...`, with Chromium."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.common import print_table

CLICKS = 40
# What is clicked, in turn. Each click is on the page that the one before has led to.
TARGETS = {
    "a topic in the tree": "#tree li:not([aria-selected=true])",
    "a document": "#documents .row",
    "Close": "dialog[open] button",
    "a word, to search": "#words a",
    "the title, for the first view": "h1 a",
}
# The times from the click until the screen is painted, and until all below it is drawn too.
CLICK = """async ([selector, at]) => {
  const items = document.querySelectorAll(selector);
  if (!items.length) return [NaN, NaN];
  const answered = new Promise(done => addEventListener("hashchange", done, { once: true }));
  const painted = () => new Promise(done => requestAnimationFrame(() => {
    scheduler.postTask(done, { priority: "user-blocking" });
  }));
  const started = performance.now();
  items[(at * 7) % items.length].click();
  await answered;
  await painted();
  const first = performance.now() - started;
  while (document.querySelector("main").ariaBusy === "true") await painted();
  return [first, performance.now() - started];
}"""


def measure(browser: Browser, result: str) -> Iterator[list]:
    path, page = Path(result, "report.html").resolve(), browser.new_page(offline=True)
    page.goto(path.as_uri())
    page.wait_for_timeout(2000)
    times = {name: [] for name in TARGETS}
    for at in range(CLICKS):
        for name, selector in TARGETS.items():
            times[name].append(page.evaluate(CLICK, [selector, at]))
            # No reader clicks again at once.
            page.wait_for_timeout(100)
    for name, own in times.items():
        painted, whole = np.transpose(own)
        figures = np.nanmedian(painted), np.nanmax(painted), np.nanmedian(whole)
        yield [result, path.stat().st_size / 1e6, name, *figures]


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        header = ["result", "MB", "click on", "median ms", "slowest ms", "whole page, median ms"]
        lines = (line for result in sys.argv[1:] for line in measure(browser, result))
        print_table(f"{CLICKS} clicks of each kind", header, lines)
