"""The paper's system for a growing surface, as arguments of `evolving`."""

from typing import Any

GROWING_SPOTS: dict[str, Any] = {
    "initial": {"u": "1 + 0.05 noise", "w": "0.9 + 0.05 noise"},
    "speed": "-0.01 kappa + 0.4 u",
    "diffusion": [[1, 1], [1, 10]],
    "reactions": {"u": "200 (0.1 - u + u^2 w)", "w": "200 (0.9 - u^2 w)"},
}
