"""Convergence studies, parameter sweeps and the paper's experiments."""
