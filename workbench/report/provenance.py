"""What a results file records about its data."""

from __future__ import annotations

from typing import Any

import pandas as pd

from workbench.storage import data_digest


def data_provenance(data: pd.DataFrame) -> dict[str, Any]:
    return {
        "sha256": data_digest(data),
        "columns": list(data.columns),
        "first": str(data.index[0]),
        "last": str(data.index[-1]),
        "missing": int(data.isna().sum().sum()),
    }
