import pytest
from panels import Opened


@pytest.fixture
def open_panel():
    """`open_panel("turing", "sphere", h=0.15)` gives a panel whose first results are in."""
    opened = []

    def open_one(name, surface=None, **settings):
        opened.append(Opened(name, surface, **settings))
        return opened[-1]

    yield open_one
    for each in opened:
        each.widget.close()
