"""Every refusal and warning that surfexplore raises."""


class SurfexploreError(Exception):
    """Base of every refusal. The message names the cause and the remedy."""


class InputError(SurfexploreError, ValueError):
    """An argument, formula or file cannot be used as given."""


class TooLargeError(SurfexploreError):
    """A request would not fit in memory, or passes a stated limit."""


class ConvergenceError(SurfexploreError):
    """An iterative solver did not reach an answer that can be trusted."""


class SimulationError(SurfexploreError):
    """A run had to stop. The simulation still holds its last good state."""


class SurfexploreWarning(UserWarning):
    """The input was usable only after a change that the caller should know about."""
