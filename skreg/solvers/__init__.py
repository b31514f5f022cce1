"""One way to solve a problem in each file. None of them plans, selects, or calls another."""
