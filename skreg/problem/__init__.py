"""What is to be solved and what came of it, as frozen values."""
