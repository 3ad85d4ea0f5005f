"""Start a real browser, and read a page in it."""

import json
import os
import shutil

import pytest

PHONE = 400
# These keep each browser from calling its maker.
QUIET_CHROMIUM = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
QUIET_FIREFOX = {
    "network.dns.disabled": True,
    "network.proxy.type": 1,
    "network.proxy.http": "127.0.0.1",
    "network.proxy.http_port": 9,
    "network.proxy.ssl": "127.0.0.1",
    "network.proxy.ssl_port": 9,
    "network.proxy.allow_bypass": False,
    "network.proxy.failover_direct": False,
}
# Firefox cannot be told the system's colours for one page, so it is dark in every test.
DARK_FIREFOX = {"layout.css.prefers-color-scheme.content-override": 0}
# A panel of downloads, or another window, must not take the focus from the page.
FOCUSED_FIREFOX = {"browser.download.alwaysOpenPanel": False, "focusmanager.testmode": True}
# Firefox cannot be given a finger, so it gets the events of one.
TAP = """target => {
  target.scrollIntoView({ block: "center" });
  const { x, y, width, height } = target.getBoundingClientRect();
  const place = { clientX: x + width / 2, clientY: y + height / 2 };
  const finger = { ...place, pointerType: "touch", bubbles: true, cancelable: true };
  for (const kind of ["pointerdown", "pointerup", "pointerleave", "click"])
    target.dispatchEvent(new PointerEvent(kind, finger));
}"""


def launch(playwright, name, downloads):
    if not (path := shutil.which(name) or shutil.which(f"{name}-esr")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not on PATH")
    if name == "chromium":
        return playwright.chromium.launch(
            executable_path=path, args=QUIET_CHROMIUM, downloads_path=downloads
        )
    # This channel drives Mozilla's own build, and not the one that Playwright patches.
    return playwright.firefox.launch(
        channel="moz-firefox",
        executable_path=path,
        firefox_user_prefs=QUIET_FIREFOX | DARK_FIREFOX | FOCUSED_FIREFOX,
        downloads_path=downloads,
    )


def settle(page):
    """Wait until the parts below the screen are drawn too."""
    page.wait_for_function("() => document.querySelector('main').ariaBusy === 'false'")
    return page


def summary_of(result):
    return json.loads((result / "summary.json").read_text())


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def sections(page):
    return page.locator("main section").evaluate_all("all => all.map(each => each.id)")


def follow(page, action, *arguments):
    """Do something that changes the address, and wait until the page has answered."""
    page.evaluate("void (answer = new Promise(done => addEventListener('hashchange', done)))")
    action(*arguments)
    page.evaluate("answer.then(() => 0)")
    settle(page)


def tap(page, selector):
    if page.context.browser.browser_type.name == "firefox":
        page.eval_on_selector(selector, TAP)
    else:
        page.tap(selector)


def download(page, selector, folder):
    """Click, and give the file that comes to the folder. Firefox sends no event for it."""
    earlier = set(folder.iterdir())
    page.click(selector)
    for _ in range(600):
        for path in set(folder.iterdir()) - earlier:
            if path.suffix not in (".part", ".crdownload") and path.stat().st_size:
                return path
        page.wait_for_timeout(50)
    pytest.fail("No file was downloaded.")


def tip_at(page, selector, x=0.5, y=0.5):
    target = page.locator(selector).first
    target.evaluate("element => element.scrollIntoView({block: 'center'})")
    box = target.bounding_box()
    page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])
    return page.inner_text("#tip")


def assert_sound(page):
    """No user's string became markup, nothing is too wide, and no number was lost."""
    assert page.locator("img, a[href='x']").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    drawn = page.inner_html("#panes") + page.inner_html("header") + page.inner_html("dialog")
    assert [it for it in ("NaN", "undefined", "Infinity", "[object") if it in drawn] == []
