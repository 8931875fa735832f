"""A pytest plugin that runs Markdown notebooks under nbval, which collects only .ipynb files.

If BOOK_OUTPUTS names a folder, the chapters run as for the published book and leave their outputs
there. A build with the same setting takes them, so that `make test` executes each page once.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import KernelManager
from nbval.kernel import CURRENT_ENV_KERNEL_NAME, NbvalKernelspecManager, RunningKernel
from nbval.plugin import IPyNbCell, IPyNbFile

from bookbuild.execution import notebook_of, outputs_of
from bookbuild.forking import CAN_FORK, ForkingProvisioner
from bookbuild.kernel import KERNEL_ARGUMENTS, KERNEL_ENVIRONMENT
from ecolib.book.kernels import kernel_config


class Kernel(RunningKernel):
    """nbval's kernel, which offers no way to configure its manager."""

    def __init__(self, folder: Path, publishing: bool, timeout: float) -> None:
        self._cleanup = ExitStack()
        self.km = KernelManager(
            config=self._cleanup.enter_context(kernel_config()),
            kernel_name=CURRENT_ENV_KERNEL_NAME,
            kernel_spec_manager=NbvalKernelspecManager(),
        )
        if CAN_FORK:
            self.km.provisioner = ForkingProvisioner(
                parent=self.km, kernel_spec=self.km.kernel_spec
            )
        arguments = KERNEL_ARGUMENTS if publishing else []
        self.km.start_kernel(
            cwd=str(folder),
            env=os.environ | (KERNEL_ENVIRONMENT if publishing else {}),
            extra_arguments=[
                "--HistoryManager.hist_file=:memory:",
                *arguments,
            ],
        )
        self.kc = self.km.client()
        self.kc.start_channels()
        self.kc.wait_for_ready(timeout=timeout)
        self.language_info = self.kc.kernel_info(reply=True)["content"]["language_info"]

    def execute_cell_input(self, cell_input: str, allow_stdin: bool | None = None) -> str:
        # Unlike nbval, keep the history: IPython looks there for the ";" that hides a value.
        return self.kc.execute(cell_input, allow_stdin=allow_stdin, stop_on_error=False)

    def stop(self) -> None:
        with self._cleanup:
            super().stop()


class Notebook(IPyNbFile):
    def collect(self) -> list[IPyNbCell]:
        self.cells = list(super().collect())
        return self.cells

    def setup(self) -> None:
        page = self.parent.path
        self.kept_in = outputs_of(page.relative_to(self.config.rootpath))
        self.kernel = Kernel(
            page.parent,
            bool(self.kept_in),
            self.config.option.nbval_kernel_startup_timeout,
        )

    def teardown(self) -> None:
        super().teardown()
        if self.kept_in and all(item.test_outputs is not None for item in self.cells):
            for count, item in enumerate(self.cells, start=1):
                item.cell.update(outputs=item.test_outputs, execution_count=count)
            self.nb.metadata.language_info = self.kernel.language_info
            self.kept_in.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(nbformat.from_dict(self.nb), self.kept_in)


class Page(pytest.File):
    def collect(self) -> Iterator[Notebook]:
        page = self.path.relative_to(self.config.rootpath)
        # Every worker collects every page, so each writes to a folder of its own.
        worker = os.environ.get("PYTEST_XDIST_WORKER", "main")
        copy = self.config.rootpath / "_build" / "nbval" / worker / page.with_suffix(".ipynb")
        copy.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook_of(self.path), copy)
        yield Notebook.from_parent(self, path=copy, nodeid=f"{self.nodeid}::notebook")


def pytest_collect_file(parent: pytest.Collector, file_path: Path) -> Page | None:
    if file_path.suffix == ".md" and notebook_of(file_path):
        return Page.from_parent(parent, path=file_path)
    return None
