"""The notebooks and both widgets in a real JupyterLab, prepared as `make lab` prepares it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds
IDLE = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
CELL = """
import ipywidgets
import matplotlib.pyplot as plt
import ecolib as eco

explorer = eco.explore(eco.Model({"N": "N*(1 - N/K)"}, {"K": 2}), {"K": (1, 9)})
frames = eco.sliders(lambda slope: plt.plot([0, slope]), {"slope": [1, 2, 3]}, alt="A line")
report, move = ipywidgets.Label(), ipywidgets.Button(description="Move from Python")

def tell(change):
    report.value = f"Python has {explorer.parameters} and {frames.values}"

def assign(button):
    explorer.parameters = {"K": 7}
    frames.values = {"slope": 3}

explorer.observe(tell, "parameters")
frames.observe(tell, "values")
move.on_click(assign)
display(ipywidgets.HBox([explorer, frames]), report, move)
"""


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    subprocess.run(
        [sys.executable, "-m", "bookbuild.lab", "--user", folder],
        cwd=ROOT,
        env=os.environ | {"JUPYTER_DATA_DIR": str(folder / "jupyter")},
        check=True,
    )
    return folder


@pytest.fixture
def lab(page, jupyter, prepared, tmp_path):
    """`lab(path)` opens a notebook in the folder `tmp_path`."""
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    page.set_default_timeout(1000 * PATIENCE)
    expect.set_options(timeout=1000 * PATIENCE)

    def open_notebook(path):
        address, token = jupyter()
        page.goto(f"{address}lab/tree/{path}?token={token}")
        page.wait_for_function(IDLE)
        page.evaluate("jupyterapp.restored.then(() => null)")

    yield open_notebook
    expect.set_options(timeout=None)


def command(page, name):
    page.evaluate("(name) => void jupyterapp.commands.execute(name)", name)


def errors(page):
    """JupyterLab also finds the browser edition's kernel, and logs that it cannot use it."""
    return [error for error in page.errors if "Shared module @jupyterlite/" not in error]


def panel(page, name):
    """The notebook of this name, once it is the one in front."""
    current = "jupyterapp.shell.currentWidget"
    page.wait_for_function(f"(name) => {current}.title.label === name", arg=name)
    return page.locator(f"#{page.evaluate(f'{current}.id')}")


def downloaded(page, *menu):
    with page.expect_download() as download:
        for words in menu:
            page.get_by_role("menuitem", name=words, exact=True).click()
    return download.value.path().read_text("utf-8")


def test_a_page_has_folded_solutions_working_links_and_a_fresh_download(page, lab):
    lab("toolkit/one-population/exercises.ipynb")
    shown = panel(page, "exercises.ipynb")
    solution = shown.locator(".jp-Cell", has_text="6000 / 1350")
    command(page, "notebook:run-all-cells")
    expect(solution.locator(".jp-OutputArea")).to_contain_text("doubling time")
    expect(solution).to_be_hidden()
    shown.locator(".jp-Cell:has(h4) .jp-showHiddenCellsButton").first.click()
    expect(solution).to_be_visible()

    shown.locator(".cm-line", has_text="# Your working").first.click()
    page.keyboard.type(" first thought")
    assert "first thought" in downloaded(page, "File", "Download")
    page.locator(".cm-line", has_text="first thought").click()
    page.keyboard.press("End")
    page.keyboard.type(" and second")
    page.locator(".jp-DirListing-item", has_text="exercises.ipynb").click(button="right")
    assert "and second" in downloaded(page, "Download")

    shown.get_by_role("link", name="logistic equation").first.click()
    shown = panel(page, "index.ipynb")
    target = page.evaluate(
        "jupyterapp.serviceManager.contents.get('toolkit/one-population/index.ipynb')"
    )
    (heading,) = (cell for cell in target["content"]["cells"] if cell["id"] == "sec-logistic")
    title = next(line for line in heading["source"].splitlines() if line.startswith("#"))
    expect(shown.get_by_role("heading", name=title.lstrip("# "))).to_be_in_viewport()
    shown.locator("a[href^='#works-cited']").first.click()
    expect(shown.get_by_role("heading", name="Works cited")).to_be_in_viewport()
    assert errors(page) == []


def test_both_widgets_take_keys_sync_both_ways_and_say_when_they_stop(page, lab, tmp_path):
    kernel = {"name": "python3", "display_name": "Python 3"}
    cells = [nbformat.v4.new_markdown_cell("# Question"), nbformat.v4.new_code_cell(CELL)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "widgets.ipynb")
    lab("widgets.ipynb")
    command(page, "notebook:run-all-cells")
    page.get_by_text("At N = 2.").wait_for()
    picture = page.locator("img.widget-image")
    first_frame = picture.get_attribute("src")

    page.locator(".eco-widget input[type=range]").fill("4")
    page.locator(".noUi-handle").press("ArrowRight")
    page.get_by_text("Python has {'K': 4.0} and {'slope': 2}").wait_for()
    expect(picture).not_to_have_attribute("src", first_frame)

    page.get_by_role("button", name="Move from Python").click()
    page.get_by_text("At N = 7.").wait_for()
    expect(page.locator(".widget-text input")).to_have_value("3")
    assert page.locator(".jp-OutputArea img").count() == 1

    for box, typed in [(".eco-slider [type=number]", "5"), (".widget-text input", "1.2")]:
        page.locator(box).fill(typed)
        page.keyboard.press("Enter")
    page.get_by_text("Python has {'K': 5.0} and {'slope': 1}").wait_for()
    expect(page.locator(".widget-text input")).to_have_value("1")
    page.locator(".eco-slider [type=number]").fill("6")
    page.keyboard.press("Enter")
    page.get_by_text("At N = 6.").wait_for()
    page.locator(".eco-widget input[type=range]").focus()
    for key in ("ArrowLeft", "ArrowDown"):
        page.keyboard.press(key)
    page.get_by_text("At N = 5.84.").wait_for()

    page.evaluate(
        "void jupyterapp.commands.execute('apputils:change-theme', { theme: 'JupyterLab Dark' })"
    )
    page.wait_for_function(
        """document.querySelector(".eco-widget canvas").getContext("2d")
           .getImageData(0, 0, 1, 1).data[0] < 128"""
    )
    assert errors(page) == []

    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    page.wait_for_function(
        """getComputedStyle(document.querySelector(".jp-OutputArea-output"), "::before")
           .content.includes("Run All Cells")"""
    )
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    page.reload()
    expect(page.locator(".jp-OutputArea-output").first).to_contain_text("Run All Cells")
