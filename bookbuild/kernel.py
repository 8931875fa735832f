"""What differs in a kernel that makes a page with no kernel behind it. An IPython extension."""

import os
from functools import cache
from pathlib import Path
from typing import Any

KERNEL_ARGUMENTS = [
    f"--IPKernelApp.extra_extensions={__name__}",
    "--IPKernelApp.reraise_ipython_extension_failures=True",
]
KERNEL_ENVIRONMENT = {
    "ECOLIB_PROGRESS": "0",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # A kernel starts in its page's folder, from which it could not import this module.
    "PYTHONPATH": os.pathsep.join(
        filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    ),
}


def load_ipython_extension(shell: Any) -> None:
    _publish_widgets(shell)
    _share_formulas()


def _share_formulas() -> None:
    """Each figure has its own parser, and so would parse every tick's label afresh."""
    from matplotlib.backends import backend_agg

    backend_agg.MathTextParser = cache(backend_agg.MathTextParser)  # type: ignore


def _publish_widgets(shell: Any) -> None:
    """Show widgets in their published forms. A page that has none loads nothing for them."""

    def show(widget: Any) -> Any:
        from bookbuild.widgets import published
        from ecolib.widgets.explorer import Explorer
        from ecolib.widgets.sliders import Sliders

        ours = isinstance(widget, Explorer | Sliders)
        return published(widget) if ours else widget._repr_mimebundle_()

    formatter = shell.display_formatter.mimebundle_formatter
    # Each explorer has its own class named Explorer, so that name would match only the first.
    formatter.for_type_by_name("anywidget.widget", "AnyWidget", show)
    formatter.for_type_by_name("ecolib.widgets.sliders", "Sliders", show)
