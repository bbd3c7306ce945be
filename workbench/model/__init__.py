"""Steady state, linearisation and the rational-expectations solution."""
