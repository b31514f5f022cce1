"""The scikit-learn estimators, and the checks on their input."""
