import os

import pytest
from needs import DATA, missing

os.environ["SURFEXPLORE_OFFLINE"] = "1"  # no test may download a model
pytest_plugins = ["browser"]


@pytest.fixture(scope="session")
def data():
    """The folder of public test surfaces, which lies beside the checkout."""
    if not DATA.is_dir():
        missing("the test surfaces are not in ../shared/data")
    return DATA
