"""The built book on a host of its own, with Pyodide on another, and a reader's own browser."""

import json
import shutil
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import pytest
from playwright.sync_api import expect

from bookbuild.addresses import LITE
from bookbuild.lite.bytecode import add_bytecode
from bookbuild.lite.site import LOADER_SETTINGS
from tests.conftest import unavailable
from tests.lite.runtime import local_pyodide

BASE = "some course/2027"
PATIENCE = 300_000  # milliseconds
ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
PANEL = "window.jupyterapp?.shell.currentWidget"


def edit_json(path, change):
    data = json.loads(path.read_bytes())
    change(data)
    path.write_text(json.dumps(data), "utf-8")


@pytest.fixture(scope="session")
def pyodide():
    if not shutil.which("npm"):
        unavailable("This needs npm on PATH (on Debian: apt-get install npm).")
    return local_pyodide()


@pytest.fixture(scope="session")
def publish(built_book, serve, tmp_path_factory):
    """`publish(folder)` serves a copy of the book whose Pyodide is in that folder."""

    def copy(runtime):
        root = tmp_path_factory.mktemp("host")
        folder = shutil.copytree(built_book, root / BASE)
        address = f"{serve(runtime)}/"
        edit_json(folder / LITE / LOADER_SETTINGS, lambda data: data.update(pyodide=address))
        return SimpleNamespace(folder=folder, address=f"{serve(root)}/{quote(BASE)}")

    return copy


@pytest.fixture(scope="session")
def site(publish, pyodide, chromium):
    """The book as `make site` leaves it."""
    published = publish(pyodide)
    add_bytecode(published.folder, chromium)
    return published


class Reader:
    """A browser that keeps its storage when it is closed and opened again."""

    def __init__(self, playwright, options, profile):
        self.playwright, self.profile = playwright, profile
        self.options = options | {"args": [*options["args"], ONLY_LOOPBACK]}
        self.context, self.faults, self.hosts = None, [], set()
        self.reopen()

    def reopen(self):
        if self.context:
            self.context.close()
        self.context = self.playwright.chromium.launch_persistent_context(
            self.profile, **self.options
        )
        self.context.set_default_timeout(PATIENCE)
        self.context.on("weberror", lambda error: self.faults.append(str(error.error)))
        self.context.on("request", lambda request: self.hosts.add(urlsplit(request.url).hostname))
        self.tab = self.context.new_page()

    def open(self, site, path):
        self.tab.goto(f"{site.address}/{LITE}/notebooks/index.html?path={path}")
        self.wait_for_notebook(path)

    def wait_for_notebook(self, path):
        self.tab.wait_for_function(
            f"(path) => {PANEL}?.context?.path === path && {PANEL}.sessionContext.session?.kernel",
            arg=path,
            polling=200,
        )
        # Without a graphics card, a spinner takes the processor from Python.
        self.tab.add_style_tag(content="* { animation: none !important }")

    def run_all(self):
        self.tab.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
        return self.notebook()

    def notebook(self):
        return self.tab.evaluate(f"{PANEL}.context.model.toJSON()")

    def reveal(self, text):
        """The first cell that holds this text. Jupyter draws only the cells near the window."""
        self.tab.evaluate(
            f"""async (text) => {{
              const {{ content }} = {PANEL};
              const holds = (cell) => cell.model.sharedModel.source.includes(text);
              content.activeCellIndex = content.widgets.findIndex(holds);
              await content.scrollToItem(content.activeCellIndex, "start");
            }}""",
            text,
        )
        return self.tab.locator(".jp-Cell.jp-mod-active")

    def replace(self, text, typed):
        self.reveal(text).locator(".cm-content").click()
        self.tab.keyboard.press("ControlOrMeta+a")
        self.tab.keyboard.insert_text(typed)

    def press(self, words):
        self.tab.get_by_role("button", name=words).click()


@pytest.fixture
def reader(playwright, chromium_options, tmp_path):
    expect.set_options(timeout=PATIENCE)
    made = Reader(playwright, chromium_options, tmp_path / "profile")
    yield made
    made.context.close()
    expect.set_options(timeout=None)
    assert made.hosts <= {"127.0.0.1", None}


def outputs(notebook, *kinds):
    found = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    return [output for output in found if output.get("name", output["output_type"]) in kinds]
