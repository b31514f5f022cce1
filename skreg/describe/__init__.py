"""From a solution to the quantities that an estimator reports."""
