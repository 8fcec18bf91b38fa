"""Simulations, time steppers and families of equations."""
