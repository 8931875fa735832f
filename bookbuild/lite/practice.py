"""A practice copy of each assignment, with the sample values, and the links that open them."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path

from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from nbgrader import preprocessors
from sphinx.util.docutils import SphinxDirective

from bookbuild import addresses
from bookbuild.contents import listed_chapters
from bookbuild.notebooks.convert import METADATA, stamped
from ecolib.book.course.answers import CODE_STUB
from ecolib.book.course.release import read_source

SOURCES = "assignments/source"
NOTE = (
    "*This is a practice copy, with sample values. For marks, use the file from your instructor: "
    "press* **Open a handout** *above.*"
)


def sources(root: Path) -> dict[str, NotebookNode]:
    return {path.stem: read_source(path) for path in sorted(root.glob(f"{SOURCES}/*.md"))}


def practice_copies(root: Path) -> Iterator[tuple[str, NotebookNode]]:
    """Each copy, and its path among the notebooks."""
    steps = [
        preprocessors.LockCells(),
        preprocessors.ClearSolutions(code_stub={"python": CODE_STUB}),
        preprocessors.ClearHiddenTests(),
        preprocessors.ClearMarkScheme(),
    ]
    for name, copy in sources(root).items():
        for step in steps:
            copy, _ = step.preprocess(copy, {})
        del copy.metadata["ecolib"]
        copy.cells.insert(0, new_markdown_cell(NOTE))
        for place, cell in enumerate(copy.cells):
            cell.id = f"cell-{place}"
        copy.metadata.update(METADATA)
        yield _path(name), stamped(copy)


def _path(name: str) -> str:
    return f"assignments/{name}.ipynb"


class AssignmentLinks(SphinxDirective):
    """A list of links to the practice copies, or with a name one sentence that links to that."""

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        titles = {
            name: source.cells[0].source.partition("\n")[0].lstrip("# ")
            for name, source in sources(Path(self.env.srcdir)).items()
        }
        if not self.arguments:
            links = [self._link(name, titles[name]) for name in self._in_reading_order(titles)]
            items = [nodes.list_item("", nodes.paragraph("", "", link)) for link in links]
            return [nodes.bullet_list("", *items)]
        if (name := self.arguments[0]) not in titles:
            raise self.error(f"there is no assignment {SOURCES}/{name}.md")
        before, after = nodes.Text("Try "), nodes.Text(" in your browser, with sample values.")
        return [nodes.paragraph("", "", before, self._link(name, titles[name]), after)]

    def _in_reading_order(self, names: Collection[str]) -> list[str]:
        """As the chapters offer them, and then any that none offers."""
        root = Path(self.env.srcdir)
        pages = (page for each in listed_chapters(root) for page in (root / each).glob("*.md"))
        text = "".join(page.read_text("utf-8") for page in pages)
        offered = re.findall(rf"\{{{self.name}\}} (\S+)", text)
        return sorted(names, key=[*offered, *names].index)

    def _link(self, name: str, title: str) -> nodes.reference:
        address = addresses.in_browser(self.env.docname, _path(name))
        return nodes.reference("", title, refuri=address)
