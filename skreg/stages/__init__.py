"""The steps of the driver: pilots, and the choice of the parameter."""
