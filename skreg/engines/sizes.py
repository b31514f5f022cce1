"""The plan's size thresholds that engines also need, for the problems that they pose."""

# No operator or sparse matrix is made dense unasked if it would take more than 200 MB.
SMALL_ENTRIES = 25_000_000
# X is tall or wide from this ratio. Below this work its Gram matrix saves less than it costs.
OBLONG, GRAM_WORK = 1.5, 2e6
# The most coefficients for which a convex fit factors an n × n Hessian unasked.
DENSE_WIDTH = 4096
