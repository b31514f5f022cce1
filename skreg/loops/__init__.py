"""Loops around a fit, which call the driver."""
