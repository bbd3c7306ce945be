"""The covariances of shocks and measurement errors, as expressions in stderr_* and corr_*."""

from __future__ import annotations

from collections.abc import Sequence

from workbench.modfile import expression as ex
from workbench.modfile.description import ModelFile, stderr_name
from workbench.modfile.expression import Expr


def covariance_factor(file: ModelFile, names: Sequence[str]) -> dict[tuple[int, int], Expr]:
    """The non-zero entries of the lower-triangular L whose L L' is the covariance of `names`.

    An entry is NaN at correlations that no distribution has.
    """
    correlation = {frozenset(pair): ex.symbol(name) for name, pair in file.correlations.items()}
    rows: list[dict[int, Expr]] = []
    for name in names:
        row: dict[int, Expr] = {}
        for column, above in enumerate(rows):
            entry = correlation.get(frozenset((name, names[column])), ex.ZERO)
            for shared in sorted(row.keys() & above.keys()):
                entry = entry - row[shared] * above[shared]
            if entry is not ex.ZERO:
                row[column] = entry / above[column]
        row[len(rows)] = ex.apply("sqrt", 1 - sum((entry * entry for entry in row.values()), ex.ZERO))
        rows.append(row)
    return {
        (index, column): ex.symbol(stderr_name(name)) * entry
        for index, (name, row) in enumerate(zip(names, rows, strict=True))
        for column, entry in row.items()
    }
