"""Filter, smoother, simulation, moments and decompositions, over any solved model."""
