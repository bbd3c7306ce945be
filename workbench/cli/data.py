from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from workbench.cli._help import Group
from workbench.cli._options import PATH, SAMPLE
from workbench.core.errors import DataError, suggestion

if TYPE_CHECKING:
    import pandas as pd

FREQUENCY = click.Choice(["annual", "quarterly", "monthly"])
OVERWRITE = click.option("--overwrite", is_flag=True, help="Let --out replace a file.")
JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


@click.group(cls=Group)
def command() -> None:
    """Download series, or see how a data file is read."""


@command.command()
@click.argument("names", nargs=-1, required=True, metavar="STUDY|RECIPE|ID...")
@click.option("--vintage", metavar="YYYY-MM-DD", help="The series as published on this day, from ALFRED.")
@click.option(
    "--frequency",
    type=FREQUENCY,
    help="Average to this [default: the recipe's, or the lowest among the series].",
)
@click.option("--out", type=PATH, metavar="FILE", help="[default: series.csv; for a study, the cache]")
@OVERWRITE
@click.option("--refresh", is_flag=True, help="Download again what the cache holds.")
@click.option(
    "--timeout", type=click.FloatRange(0.01, 3600), default=30, metavar="SECONDS", help="For one attempt [default: 30]."
)
@click.option("--server", metavar="URL", help="Ask this mirror for every file.")
@JSON
def fetch(
    names: tuple[str, ...],
    vintage: str | None,
    frequency: str | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **connection: Any,
) -> None:
    """Download a study's or a recipe's series, or any FRED ids, into one CSV file.

    If FRED_API_KEY is set, the series come from FRED's API.
    """
    from workbench.data.fetching import fetch_data
    from workbench.data.recipe import read_recipe
    from workbench.data.writing import require_free, write_csv
    from workbench.studies import study_names
    from workbench.studies.series import save_fetched, study_recipe

    study = next((name for name in names if name in study_names()), None)
    recipe_file = next((name for name in names if name.lower().endswith(".toml")), None)
    if (study or recipe_file) and len(names) > 1:
        raise DataError(f"fetch {study or recipe_file} on its own, and the rest in another command.")
    if not study and "-" in names[0] and (hint := suggestion(names[0], study_names())) and not recipe_file:
        raise DataError(f"there is no study '{names[0]}'.{hint}")
    if study and frequency:
        raise DataError("a study's series come at its own frequency. Leave out --frequency.")
    recipe = study_recipe(study) if study else read_recipe(recipe_file) if recipe_file else None
    if out or not study:
        out = out or Path("series.csv")
        require_free(out, overwrite)
    frame = fetch_data(recipe or names, vintage=vintage, frequency=frequency, progress=True, **connection)
    if out:
        write_csv(frame, out)
    path = out or save_fetched(frame, str(study), vintage)
    advice = f'\nUse them with: workbench reproduce {study} --series "{path}"' if study else ""
    _print(frame, f"Saved {path}", as_json, {"path": str(path), "vintage": vintage}, advice)


@command.command()
@click.argument("file", type=PATH)
@click.option("--sheet", metavar="NAME", help="A workbook's sheet [default: the first with a table].")
@click.option("--range", "cell_range", metavar="B1:F103", help="A workbook's cells, header included.")
@click.option("--frequency", type=FREQUENCY, help="The rows to read, if the file has several [default: quarterly].")
@SAMPLE
@click.option("--out", type=PATH, metavar="FILE", help="Save the series as a plain CSV file.")
@OVERWRITE
@JSON
def show(
    file: Path,
    sheet: str | None,
    cell_range: str | None,
    frequency: str | None,
    sample: str | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """List the series that a data file holds, or that a recipe makes."""
    from workbench.data.reader import read_data
    from workbench.data.selection import numbered, usable_columns
    from workbench.data.writing import require_free, write_csv

    if out:
        require_free(out, overwrite)
    frame = usable_columns(numbered(read_data(file, sheet, cell_range, sample=sample, frequency=frequency)))
    if out:
        write_csv(frame, out)
    values = {
        "index": [str(label) for label in frame.index],
        "values": {name: list(frame[name]) for name in frame},
    }
    _print(frame, str(file), as_json, values, f"\nSaved {out}" if out else "")


def _print(frame: pd.DataFrame, title: str, as_json: bool, more: dict[str, Any], advice: str) -> None:
    from workbench.core.storage import to_json
    from workbench.data.writing import overview

    table = overview(title, frame)
    series = {row[0]: dict(zip(table.columns[1:4], row[1:4], strict=True)) for row in table.rows}
    click.echo(to_json({"series": series, **more}) if as_json else f"{table}{advice}")
