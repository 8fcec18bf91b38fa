"""Compilation, threads, progress and memory: what every long computation needs."""
