"""Direct methods, linear in the length, for matrices whose rows each touch a few neighbours."""
