"""Posterior sampling: modes, ridges, chains on a learnt mixture, and what is made of the draws."""

from workbench.estimation.posterior.sampling import sample

__all__ = ["sample"]
