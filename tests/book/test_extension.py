"""Small books, built with the real settings."""

import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import nbformat
import pytest
from bs4 import BeautifulSoup

from bookbuild.pdf import find_chromium, join_pages, print_book
from bookbuild.preview import preview

ROOT = Path(__file__).parents[2]
FIRST, SECOND = "chapters/papers/conditional/index", "chapters/papers/conditional/more"
SUMMARY = "chapters/reference/replication"
NOTEBOOK = """---
file_format: mystnb
kernelspec: {name: python3, display_name: Python 3}
---
"""
LESSON = """
# Page NAME

{cite:t}`hernandez2003` drew {numref}`fig-first` {cite:p}`morales2008`.

$$
x = 1
$$ (eq-NAME)

```{code-cell}
---
mystnb: {image: {alt: A line}, figure: {name: fig-NAME, caption: It rises.}}
---
import matplotlib.pyplot as plt
from ecolib.book import Checks
assert not hasattr(plt, "touched"), "Pages share a process."
plt.touched = True
plt.plot([0, 1]);
```

```{exercise} Add
:label: ex-NAME
:class: derive easy
See {numref}`fig-first`.
```

```{solution-start} ex-NAME
```
```{code-cell}
with open("runs-NAME.txt", "a") as log:
    log.write("ran ")
print(6 * 7)
```
```{solution-end}
```

## Checked against the paper

```{code-cell}
checks = Checks("A paper")
checks.reproduced("Fig. 1", "Sum", 2, 1 + 1)
checks.corrected("Fig. 2", "Product NAME", 5, 2 * 2, expected=4)
checks
```
"""
WIDGETS = """
# Widgets

```{code-cell}
import matplotlib.pyplot as plt
import ecolib as eco
```
```{code-cell}
eco.explore(eco.Model({"N": "N*(1 - N)"}))
```
```{code-cell}
eco.explore(eco.Model({"N": "N*(2 - N)"}))
```
```{code-cell}
eco.sliders(lambda a: plt.plot([0, 1 / a]), {"a": STOPS})
```
"""
UNSET = dict.fromkeys(["BOOK_URL", "BOOK_REPO_URL", "BOOK_REPO_BRANCH", "BOOK_OUTPUTS"], "")
NBVAL = ("pytest", "-p", "bookbuild.notebook_tests", "--nbval-lax", "--rootdir=.", "chapters")


def write(folder, pages):
    for name in ("_config.yml", "references.bib"):
        shutil.copy(ROOT / name, folder)
    (folder / "chapters/reference").mkdir(parents=True, exist_ok=True)
    for name in ("bibliography.md", "replication.md"):
        shutil.copy(ROOT / "chapters/reference" / name, folder / "chapters/reference")
    for name, text in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name}.md").write_text(NOTEBOOK + text, encoding="utf-8")


def run(folder, *command, **environment):
    return subprocess.run(
        [sys.executable, "-m", *command],
        cwd=folder,
        env=os.environ | UNSET | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True,
        text=True,
    )


def build(folder, pages, **environment):
    """Write a book of the given pages, and preview it here: imports are most of a small build."""
    write(folder, pages)
    sources = [folder / f"{name}.md" for name in (*pages, SUMMARY)]
    report = io.StringIO()
    with chdir(folder), patch.dict(os.environ, UNSET | environment), redirect_stdout(report):
        sound = preview(folder, sources, folder / "_build/preview")
    return SimpleNamespace(sound=sound, report=report.getvalue())


def html_of(folder):
    return folder / "_build/preview/html"


def read(folder, name):
    text = (html_of(folder) / f"{name}.html").read_text(encoding="utf-8")
    return BeautifulSoup(text, "html.parser")


def texts(page, selector):
    return [element.text.strip().rstrip("#") for element in page.select(selector)]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    pages = {FIRST: LESSON.replace("NAME", "first"), SECOND: LESSON.replace("NAME", "second")}
    result = build(folder, pages)
    assert result.sound, result.report
    return folder


def test_numbers_carry_the_chapter_and_run_across_its_pages(book):
    first, second = read(book, FIRST).article, read(book, SECOND).article
    assert texts(first, "h1, h2") == ["7. Page first", "Checked against the paper"]
    assert texts(second, "h1") == ["7.1. Page second"]
    assert texts(first, ".eqno, .caption-number") == ["(7.1)", "Figure 7.1", "Exercise 7.1"]
    assert texts(second, ".eqno, .caption-number") == ["(7.2)", "Figure 7.2", "Exercise 7.2"]
    assert texts(second, ".exercise a") == ["Figure 7.1"]


def test_an_exercise_is_labelled_and_its_solution_is_run_and_folded(book):
    page = read(book, FIRST)
    assert texts(page, ".exercise-labels") == ["derive · easy"]
    assert texts(page, "details.solution:not([open]) .output") == ["42"]


def test_a_build_runs_each_page_once(book):
    assert [log.read_text() for log in book.rglob("runs-*.txt")] == ["ran ", "ran "]


def test_a_build_from_the_outputs_of_nbval_is_the_same_and_runs_nothing(book, tmp_path):
    pages = {FIRST: LESSON.replace("NAME", "first"), SECOND: LESSON.replace("NAME", "second")}
    write(tmp_path, pages)
    assert "6 passed" in run(tmp_path, *NBVAL, BOOK_OUTPUTS="outputs").stdout
    assert build(tmp_path, pages, BOOK_OUTPUTS="outputs").sound
    assert read(tmp_path, FIRST).article == read(book, FIRST).article

    pages[FIRST] = pages[FIRST].replace("6 * 7", "6 * 8")
    assert "missing or stale" in build(tmp_path, pages, BOOK_OUTPUTS="outputs").report
    assert [log.read_text() for log in tmp_path.rglob("runs-*.txt")] == ["ran ", "ran "]


def test_widgets_are_published_whether_the_build_or_nbval_runs_their_page(tmp_path):
    pages = {FIRST: WIDGETS.replace("STOPS", "[1, 2]")}
    assert build(tmp_path, pages).sound
    mounts = read(tmp_path, FIRST).select(".eco-mount")
    assert [mount["data-widget"] for mount in mounts] == ["explorer", "explorer", "sliders"]
    assert {"mount.js", "explorer.js"} <= {*os.listdir(html_of(tmp_path) / "_static/eco")}
    assert "4 passed" in run(tmp_path, *NBVAL, BOOK_OUTPUTS="outputs").stdout
    assert build(tmp_path, pages, BOOK_OUTPUTS="outputs").sound
    assert read(tmp_path, FIRST).select(".eco-mount") == mounts


def test_a_fault_in_one_frame_of_a_slider_stops_the_build_and_the_tests(tmp_path):
    result = build(tmp_path, {FIRST: WIDGETS.replace("STOPS", "[1, 0, 2]")})
    assert not result.sound
    assert "ZeroDivisionError" in result.report
    assert "1 failed" in run(tmp_path, *NBVAL, BOOK_OUTPUTS="outputs").stdout


def test_the_summary_counts_every_entry_and_lists_the_exceptions(book):
    page = read(book, SUMMARY)
    assert texts(page, ".tally tbody :is(th, td)") == ["7. Page first", "2", "2", "0", "0"]
    assert texts(page, ".checked caption") == ["Corrected, different or not reproducible: 2 of 4"]
    assert texts(page, ".checked .claim") == ["Fig. 2 Product first", "Fig. 2 Product second"]
    assert page.select_one(".tally a")["href"].endswith("more.html#checked-against-the-paper")


def test_a_page_downloads_as_a_notebook_with_its_captions_and_citations(book):
    link = read(book, FIRST).select_one("a[href*=_sources][href$='.ipynb']")["href"]
    notebook = nbformat.read((html_of(book) / FIRST).parent / link, as_version=4)
    nbformat.validate(notebook)
    assert [cell.outputs for cell in notebook.cells if cell.cell_type == "code"] == [[]] * 4
    text = "\n".join(cell.source for cell in notebook.cells)
    assert "**Figure 7.1.** It rises." in text
    sentence = "Hernandez and Barradas (2003) drew Figure 7.1 (Morales et al., 2008)."
    assert sentence in re.sub(r"\[([^]]*)\]\(#[^)]*\)", r"\1", text)
    assert sentence in read(book, FIRST).article.text
    assert not read(book, SUMMARY).select("a[href$='.ipynb']")


def test_without_a_repository_no_button_leads_to_one(book):
    assert not read(book, FIRST).select("a[href*='mybinder'], a[href*='github']")


def test_the_printed_book_holds_every_page_and_its_links_stay_inside(book, browser, tmp_path):
    joined = BeautifulSoup(join_pages(html_of(book)), "html.parser")
    titles = ["7. Page first", "7.1. Page second", "Replication summary", "Bibliography"]
    assert texts(joined, "article h1") == texts(joined, "header li > a") == titles
    ids = [element["id"] for element in joined.select("[id]")]
    assert len(ids) == len(set(ids))
    assert {link["href"][1:] for link in joined.select("a[href]:not([href^=http])")} <= set(ids)

    print_book(html_of(book), tmp_path / "book.pdf", browser)
    printed = (tmp_path / "book.pdf").read_bytes()
    assert printed.count(b"/Type /Page\n") > len(titles)
    assert b"/Subtype /Image" in printed


def test_a_second_build_shows_new_output_of_unchanged_cells_and_can_add_launch_buttons(tmp_path):
    pages = {FIRST: "# Page\n```{code-cell}\nimport os\nprint(os.environ['WORD'])\n```\n"}
    build(tmp_path, pages, WORD="old")
    build(tmp_path, pages, WORD="new", BOOK_REPO_URL="https://github.com/someone/book.git")
    page = read(tmp_path, FIRST)
    assert texts(page, ".output") == ["new"]
    assert page.select_one("a[href*='mybinder']")["href"] == (
        "https://mybinder.org/v2/gh/someone/book/main"
        "?urlpath=lab/tree/notebooks/papers/conditional/index.ipynb"
    )


def test_links_to_the_practice_copies_open_notebooks_that_exist(tmp_path):
    shutil.copytree(ROOT / "assignments", tmp_path / "assignments")
    write(
        tmp_path, {FIRST: "# Page\n```{assignment-links}\n```\n```{assignment-links} toolkit\n```"}
    )
    result = run(tmp_path, "bookbuild.preview", "--lite", f"{FIRST}.md")
    assert result.returncode == 0, result.stdout + result.stderr
    *listed, single = read(tmp_path, FIRST).select("article a[href*=lite]")
    assert len(listed) == len([*ROOT.glob("assignments/source/*.md")])
    assert single == listed[0]  # the only one that a page offers
    assert single["href"].endswith("toolkit.ipynb")
    for link in listed:
        application, notebook = link["href"].split("?path=")
        assert ((html_of(tmp_path) / FIRST).parent / application).is_file()
        assert link.text in (html_of(tmp_path) / "lite/files" / notebook).read_text("utf-8")


@pytest.mark.parametrize(
    "program",
    [
        "Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
        "Microsoft/Edge/Application/msedge.exe",
    ],
)
def test_a_browser_is_found_where_macos_and_windows_put_it(tmp_path, monkeypatch, program):
    for name in ("PATH", "HOME", "PROGRAMFILES(X86)"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / program).parent.mkdir(parents=True)
    (tmp_path / program).touch(0o755)
    assert find_chromium() == str(tmp_path / program)


def test_a_cell_that_raises_stops_the_build(tmp_path):
    write(tmp_path, {FIRST: "# Page\n```{code-cell}\n1 / 0\n```\n"})
    failed = run(tmp_path, "bookbuild.preview", f"{FIRST}.md")
    assert failed.returncode == 1
    assert FIRST in failed.stdout
    assert "ZeroDivisionError" in failed.stdout


def test_warnings_undescribed_pictures_and_unlabelled_exercises_are_faults(tmp_path):
    page = LESSON.replace("image: {alt: A line}, ", "").replace("derive easy", "derive")
    page = page.replace("print(6 * 7)", "import warnings; warnings.warn('Careful')")
    result = build(tmp_path, {FIRST: page.replace("NAME", "first")})
    assert not result.sound
    for fault in ("stderr", "no alt text", "one difficulty"):
        assert fault in result.report
