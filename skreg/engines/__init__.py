"""The ways to solve a problem, one in each file. ``skreg.plan`` picks among them."""
