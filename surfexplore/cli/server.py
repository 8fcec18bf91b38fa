"""Voila, set up to serve the dashboard and nothing else."""

import logging
import os
import sys
import tempfile
import threading
import webbrowser
from typing import Any

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from traitlets.config import Config
from voila.app import Voila

from surfexplore.errors import InputError
from surfexplore.widgets.names import SURFACE_VARIABLE
from surfexplore.widgets.resources import shipped

DEFAULT_PORT = 8866
_WIDGET_EXTENSIONS = [
    "@jupyter-widgets/jupyterlab-manager",
    "@voila-dashboards/widgets-manager8",
    "anywidget",
]


class _ThisInterpreter(KernelSpecManager):
    """The user's own "python3" kernel may belong to an environment without surfexplore."""

    def find_kernel_specs(self) -> dict[str, str]:
        return {"python3": ""}

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        launch = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(
            argv=[*launch, "--HistoryManager.enabled=False"],
            # Idle BLAS threads spin, and would take the cores from the simulation.
            env={"OPENBLAS_NUM_THREADS": "1"},
            display_name="surfexplore",
            language="python",
        )


class _Server(Voila):
    def listen(self) -> None:
        from tornado.ioloop import IOLoop

        self._bind()
        print(f"surfexplore is running at {self.display_url}\nPress Ctrl-C to stop it.", flush=True)
        if self.open_browser:
            threading.Thread(target=webbrowser.open, args=(self.display_url,), daemon=True).start()
        self.ioloop = IOLoop.current()
        try:
            self.ioloop.start()
        except KeyboardInterrupt:
            pass
        finally:
            self.stop()

    def _bind(self) -> None:
        from tornado.httpserver import HTTPServer
        from tornado.netutil import bind_sockets

        for port in range(self.port, self.port + self.port_retries + 1):
            try:
                sockets = bind_sockets(port, self.ip)
            except OSError as error:
                reason = error.strerror
            else:
                HTTPServer(self.app).add_sockets(sockets)
                self.port = sockets[0].getsockname()[1]
                return
        self.stop()
        raise InputError(f"Cannot listen on port {port}: {reason}. Choose another with --port.")


def run_server(surface: str, port: int | None, open_browser: bool) -> None:
    """Serve until interrupted. `surface` is a name, an absolute path, or empty."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"--port must be from 1 to 65535, or 0 for any free port, not {port}.")
    apps = shipped("apps")
    os.environ[SURFACE_VARIABLE] = surface
    os.environ["JUPYTER_PATH"] = os.pathsep.join(
        filter(None, [str(apps), os.environ.get("JUPYTER_PATH")])
    )
    settings: dict[str, Any] = {
        "Voila": {
            "notebook_path": str(apps / "dashboard.ipynb"),
            "ip": "127.0.0.1",
            "port": DEFAULT_PORT if port is None else port,
            "port_retries": 50 if port is None else 0,
            "open_browser": open_browser,
            "log_level": logging.ERROR,
            # Refuse a page from elsewhere that has pointed its own host name at this machine.
            "tornado_settings": {"allow_remote_access": False},
        },
        "VoilaConfiguration": {
            "template": "surfexplore",
            "allow_template_override": "NO",
            "allow_theme_override": "NO",
            "extension_allowlist": _WIDGET_EXTENSIONS,
            "kernel_spec_manager_class": _ThisInterpreter,
        },
    }
    # Kernels then need no ports of their own. A socket's path is limited to about 100 bytes.
    if os.name == "posix" and len(os.fsencode(tempfile.gettempdir())) < 30:
        settings["KernelManager"] = {"transport": "ipc"}
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # it warns of Jupyter's defaults
    # With no configuration paths, a voila.py in the current folder is neither read nor run.
    server = _Server(config=Config(settings), config_file_paths=[os.devnull])
    server.initialize([])
    server.start()
