"""Kernels forked from one process that has imported the large libraries, and has run nothing.

Each page still has a process of its own, but is spared two seconds of imports.
"""

import multiprocessing
import os
import threading
from multiprocessing.process import BaseProcess
from typing import Any

from jupyter_client.provisioning import LocalProvisioner

from bookbuild.kernel import KERNEL_ENVIRONMENT

CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
# Not ecolib or ipywidgets, which look for a running kernel as they are imported.
PRELOADED = [
    __name__,
    "ipykernel.kernelapp",
    "matplotlib.backends.backend_agg",
    "matplotlib.pyplot",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.stats",
    "sympy",
    "sympy.tensor.tensor",
]


class ForkingProvisioner(LocalProvisioner):
    """Forks IPython's kernel where Jupyter would run ``python -m ipykernel_launcher``."""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        arguments = cmd[cmd.index("-f") :], options["cwd"], options["env"]
        child = context.Process(target=_serve, args=arguments)
        child.start()
        self.process, self.pid = _AsPopen(child), child.pid  # type: ignore[assignment]
        return self.connection_info


class _AsPopen:
    """As much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, child: BaseProcess) -> None:
        self.child, self.wait = child, child.join
        self.kill, self.terminate = child.kill, child.terminate

    def poll(self) -> int | None:
        return self.child.exitcode

    def send_signal(self, number: int) -> None:
        if self.child.pid and self.child.is_alive():
            os.kill(self.child.pid, number)


def _serve(arguments: list[str], folder: str, environment: dict[str, str]) -> None:
    import matplotlib
    from ipykernel.kernelapp import launch_new_instance

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    # Matplotlib read its environment before there was a kernel to choose the backend.
    matplotlib.rcParams["backend"] = KERNEL_ENVIRONMENT["MPLBACKEND"]
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    launch_new_instance(arguments)


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
