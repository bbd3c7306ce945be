"""The observables that the study runs on."""

from __future__ import annotations

import numpy as np
import pandas as pd

from workbench.data.selection import select_sample
from workbench.studies.series import raw_series

SAMPLE = "1923Q1:1939Q4"


def default_observables(sample: str | None) -> pd.DataFrame:
    raw = raw_series("us-interwar.csv")
    frame = pd.DataFrame(
        {
            "nw_y": np.log(raw.djia / raw.rz_ngdp),
            "infl": np.log(raw.rz_pgdp).diff(),
            "hours": np.log(1 - raw.rz_unemp / 100),
            "Rb": raw.ff_rf / 100 * 3,
            "dy": np.log(raw.rz_rgdp).diff(),
            "Vb": np.log(raw.rz_ngdp / raw.sbasens),
            "prem": (raw.baa - raw.aaa) / 400,
            "dc_dr": np.log(raw.currcir / (raw.sbasens - raw.currcir)),
        }
    )
    frame.attrs = raw.attrs
    frame = select_sample(frame, sample or SAMPLE)
    return frame - frame.mean()
