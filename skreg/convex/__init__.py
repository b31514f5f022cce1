"""Solvers for robust, constrained and non-smooth objectives."""
