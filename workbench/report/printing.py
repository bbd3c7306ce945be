"""A figure as the files of its printed pages."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import closing, contextmanager

import matplotlib
from matplotlib.figure import Figure

from workbench.report.layout import Grid

_SHAPING_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "kern"]


def pages(figure: Figure) -> list[dict[str, bytes]]:
    """Each page's PNG and PDF, by extension. A figure that `plotting.panels` did not make is one page."""
    grid = figure.get_layout_engine()
    if not isinstance(grid, Grid):
        return [_files(figure)]
    # With any layout engine, even the one called "none", savefig draws everything twice.
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        try:
            with closing(grid.turn(figure, grid.pages(figure))) as turning:
                return [_files(figure) for _ in turning]
        finally:
            figure.set_layout_engine(grid)


def _files(figure: Figure) -> dict[str, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png", dpi=160, metadata={"Software": None})
    with matplotlib.rc_context({"pdf.fonttype": 42}), _without_shaping_tables():  # journals refuse Type 3 fonts
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


@contextmanager
def _without_shaping_tables() -> Iterator[None]:
    """Trimming these takes most of the time to embed a font, and a PDF, whose letters are placed, never reads them.

    Matplotlib has no setting for it. If fontTools renames its list, the figures are only slower.
    """
    from fontTools.subset import Options

    dropped = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*dropped, *_SHAPING_TABLES]
    try:
        yield
    finally:
        Options._drop_tables_default = dropped
