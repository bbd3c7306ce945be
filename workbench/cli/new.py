from __future__ import annotations

import shlex
from pathlib import Path

import click

from workbench.cli._options import PATH


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
def command(folder: Path) -> None:
    """Write a small working model, data and priors to start from."""
    from workbench.starter import new_project

    names = ", ".join(path.name for path in new_project(folder))
    click.echo(f"Wrote {names} in {folder}. Next:\n")
    click.echo(f"  cd {shlex.quote(str(folder))}\n  workbench check model.mod\n  workbench fit model.mod")
