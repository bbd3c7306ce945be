"""The likelihood, and the estimators and tests that stand on it."""
