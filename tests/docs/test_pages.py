"""Every Python example in the README and the manual runs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from needs import ROOT

RUNNER = Path(__file__).with_name("run_page.py")
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


def run_page(page, folder):
    environment = os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(
        [sys.executable, "-P", RUNNER, page],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[] if page == README else pytest.mark.slow)
        for page in PAGES
        if "```python" in page.read_text(encoding="utf-8")
    ],
)
def test_examples_run(page, tmp_path):
    result = run_page(page, tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_to_files_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_blocks_share_a_namespace_and_a_failure_names_its_line(tmp_path):
    page = tmp_path / "page.md"
    first, skipped = "```python\nzero = 0\n```\n", "```text\nnot code\n```\n"
    page.write_text(f"{first}{skipped}- A list:\n  ```python\n  1 / zero\n  ```\n")
    result = run_page(page, tmp_path)
    assert result.returncode == 1
    assert 'page.md", line 9' in result.stderr
    assert "ZeroDivisionError" in result.stderr
