"""The option that the Bayesian commands share."""

import click

PRIORS = click.option(
    "--priors", metavar="FILE", help="A TOML file of priors, or a shipped one's name [default: the model's own]."
)
