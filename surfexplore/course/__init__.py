"""What the course's notebooks use besides the library: plots, sliders and marked exercises."""

from surfexplore.course import plots
from surfexplore.course.exercises import check
from surfexplore.course.flat import rbf_fd_weights
from surfexplore.course.live import sliders

__all__ = ["check", "plots", "rbf_fd_weights", "sliders"]
