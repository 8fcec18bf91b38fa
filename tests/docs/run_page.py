"""Run the Python blocks of one Markdown page, in order and in one namespace, with no network."""

import re
import sys
import textwrap
from pathlib import Path

_BLOCK = re.compile(r"^(?P<indent> *)```python *\n(?P<code>.*?)^(?P=indent)``` *$", re.M | re.S)
_THIS_MACHINE = {None, "", "localhost", "127.0.0.1", "::1"}


def python_blocks(text):
    """Each block's code, padded so that a traceback gives its line in the page."""
    return [
        "\n" * text.count("\n", 0, match.start("code")) + textwrap.dedent(match["code"])
        for match in _BLOCK.finditer(text)
    ]


def refuse_network(event, arguments):
    if event == "socket.getaddrinfo" and arguments[0] not in _THIS_MACHINE:
        raise OSError(f"An example must run offline, but this one looks up {arguments[0]}.")


if __name__ == "__main__":
    page = Path(sys.argv[1])
    sys.addaudithook(refuse_network)
    namespace = {"__name__": "__main__"}
    for code in python_blocks(page.read_text(encoding="utf-8")):
        exec(compile(code, page, "exec"), namespace)
