"""`surfexplore [SHAPE_OR_FILE]`: serve the dashboard."""

from typing import Annotated

from cyclopts import Parameter


def serve(
    shape_or_file: str | None = None,
    /,
    *,
    port: int | None = None,
    browser: Annotated[bool, Parameter(show_default=False)] = True,
) -> int:
    """Open the live dashboard.

    Parameters
    ----------
    shape_or_file
        The surface to start with: a shape such as torus, an example such as femur, or a file.
    port
        The port to listen on. By default 8866, or the next one that is free.
    browser
        Open the page in a web browser.
    """
    from surfexplore.cli.server import run_server

    run_server(_checked_surface(shape_or_file), port, browser)
    return 0


def _checked_surface(name_or_path: str | None) -> str:
    """A mistake is reported here, in the terminal, and not in a page."""
    from pathlib import Path

    if name_or_path is None:
        return ""
    from surfexplore.widgets.names import known_name

    if not Path(name_or_path).is_file() and (name := known_name(name_or_path)):
        return name
    from surfexplore.io.sources import open_surface

    open_surface(name_or_path)
    return str(Path(name_or_path).expanduser().resolve())
