"""The `surfexplore` command."""

import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError

from surfexplore import __version__
from surfexplore.cli.check import check
from surfexplore.cli.lab import lab
from surfexplore.cli.reproduce import reproduce
from surfexplore.cli.serve import serve
from surfexplore.errors import SurfexploreError

BAD_INPUT = 2
INTERRUPTED = 130


def _application() -> App:
    # A command imports what it needs inside its function, so that each starts quickly.
    app = App(
        name="surfexplore",
        help="Explore PDEs on surfaces with the RBF-FD constant-along-normal method.",
        version=__version__,
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    app.default(serve)
    app.command(check)
    app.command(lab)
    app.command(reproduce)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    try:
        return _application()(arguments, exit_on_error=False) or 0
    except CycloptsError:  # Cyclopts has printed it
        return BAD_INPUT
    except SurfexploreError as error:
        print(f"surfexplore: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
