"""Fixtures for tests that need a real browser or a local web server."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import matplotlib
import pytest

from ecolib.book.kernels import kernel_config

matplotlib.use("Agg")

DESKTOP = {"width": 1280, "height": 900}
# Playwright matches a pattern by itself, but would bring every request to Python for a function.
OUTSIDE = re.compile(r"^(?!https?://(127\.0\.0\.1|localhost|\[::1\])(:\d+)?/)")
# Every new window would spend a second on preparing these, though it has no address bar.
ADDRESS_BAR = ("WebUIOmniboxPopup", "WebUIOmniboxAimPopup")


def unavailable(reason):
    """Skip on a reader's machine, but never let CI pass without the test."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def built_book(pytestconfig):
    """The folder that `make book` fills."""
    folder = pytestconfig.rootpath / "_build" / "html"
    if not (folder / "index.html").is_file():
        unavailable("The book is not built: run `make book` first.")
    return folder


@pytest.fixture(scope="session")
def playwright():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver


@pytest.fixture(scope="session")
def chromium_options(playwright):
    """How to launch Chromium so that it spends its time on the page."""
    from bookbuild.pdf import NO_CHROMIUM, find_chromium

    if (executable := find_chromium()) is None:
        unavailable(NO_CHROMIUM)
    # Only the last list of features counts, so ours must repeat Playwright's.
    with playwright.chromium.launch(executable_path=executable) as plain:
        command = plain.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
    features = ",".join([*re.findall(r"--disable-features=([\w,]+)", command), *ADDRESS_BAR])
    # With no graphics card, Chromium would imitate one.
    arguments = ["--disable-gpu", f"--disable-features={features}"]
    return {"executable_path": executable, "args": arguments}


@pytest.fixture(scope="session")
def chromium(playwright, chromium_options):
    with playwright.chromium.launch(**chromium_options) as launched:
        yield launched


@pytest.fixture(scope="session")
def firefox(playwright):
    if not (executable := shutil.which("firefox-esr") or shutil.which("firefox")):
        unavailable("This needs Firefox on PATH (on Debian: apt-get install firefox-esr).")
    with playwright.firefox.launch(channel="moz-firefox", executable_path=executable) as launched:
        yield launched


@pytest.fixture(scope="session")
def browser(chromium):
    return chromium


@contextmanager
def watched_tab(browser):
    """A fresh tab that can reach only this machine.

    Its `errors` lists console errors and uncaught exceptions, and its `outside_requests` the
    addresses that were refused.
    """
    context = browser.new_context(viewport=DESKTOP)
    tab = context.new_page()
    tab.errors, tab.outside_requests = [], []

    def refuse(route):
        tab.outside_requests.append(route.request.url)
        route.abort()

    def record(message):
        if message.type == "error":
            tab.errors.append(f"{message.text} ({message.location['url']})")

    context.route(OUTSIDE, refuse)
    tab.on("console", record)
    tab.on("pageerror", lambda error: tab.errors.append(str(error)))
    with context:
        yield tab


@pytest.fixture
def page(browser):
    with watched_tab(browser) as tab:
        yield tab


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def end_headers(self):
        # As the host of Pyodide does.
        self.send_header("Access-Control-Allow-Origin", "*")
        super().end_headers()

    def do_GET(self):
        # Browsers ask for this unprompted, and would log its absence as an error.
        if self.path == "/favicon.ico":
            self.send_response(204)
            self.end_headers()
        else:
            super().do_GET()


@pytest.fixture(scope="session")
def serve():
    """`serve(directory)` serves a folder over HTTP and gives its address, without a final slash."""
    with ExitStack() as servers:

        def start(directory):
            handler = partial(QuietHandler, directory=str(directory))
            server = servers.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), handler))
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            servers.callback(server.shutdown)
            return f"http://127.0.0.1:{server.server_port}"

        yield start


@pytest.fixture
def jupyter(tmp_path):
    """`jupyter(module, *arguments)` starts a server on loopback, and gives its address and token.

    With no arguments it is JupyterLab in `tmp_path`, with its application as `window.jupyterapp`.
    """
    private, token = tmp_path / "jupyter", secrets.token_hex()
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | dict.fromkeys(folders, str(private))
    lab = (
        *("jupyterlab", "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    )
    with ExitStack() as stack:
        kernels = stack.enter_context(kernel_config()).KernelManager

        def start(*command):
            command = [
                *(sys.executable, "-m", *map(str, command or lab), "--no-browser", "--allow-root"),
                *("--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}"),
                *(f"--KernelManager.{name}={value}" for name, value in kernels.items()),
            ]
            server = subprocess.Popen(command, cwd=tmp_path, env=environment)
            stack.enter_context(server)
            deadline = time.monotonic() + 120
            while time.monotonic() < deadline and server.poll() is None:
                for record in private.glob("jpserver-*.json"):
                    if (text := record.read_text()).endswith("}"):
                        stack.callback(os.kill, json.loads(text)["pid"], signal.SIGTERM)
                        return json.loads(text)["url"], token
                time.sleep(0.1)
            server.terminate()
            pytest.fail("Jupyter did not start.")

        yield start
