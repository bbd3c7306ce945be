"""Recursive VARs with exclusion restrictions, and their bootstrap."""

from workbench.estimation.var.fitted import VAR, fit_var

__all__ = ["VAR", "fit_var"]
