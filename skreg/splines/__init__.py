"""The terms of an additive model, and the design and penalties that they make."""
