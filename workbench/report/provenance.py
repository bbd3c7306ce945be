"""What a results file records about its data."""

from __future__ import annotations

from typing import Any

import pandas as pd

from workbench.storage import digest


def data_provenance(data: pd.DataFrame) -> dict[str, Any]:
    """The hash is of the numbers, so it does not depend on how the file was saved."""
    return {
        "sha256": digest({name: data[name].to_numpy() for name in data}),
        "columns": list(data.columns),
        "first": str(data.index[0]),
        "last": str(data.index[-1]),
        "missing": int(data.isna().sum().sum()),
    }
