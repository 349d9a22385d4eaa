"""What stands behind the scikit-learn estimators."""
