"""Equations on surfaces, and the time steppers that advance them."""
