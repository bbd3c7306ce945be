"""Tables for LaTeX, which need no package but booktabs."""
