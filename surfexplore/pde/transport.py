"""Transport by a velocity field."""

from typing import Any

Transport: Any = None
