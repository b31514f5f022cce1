"""Krylov bases, quadrature bounds, preconditioners and iterations."""
