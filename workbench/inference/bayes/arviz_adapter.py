"""The only module that calls ArviZ, whose 0.23 and 1.x differ in most of what is used here."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import numpy as np

from workbench.core.arrays import Array, Vector
from workbench.core.errors import WorkbenchError
from workbench.core.storage import write_atomically

_HOME_VARIABLES = ("HOME", "XDG_CACHE_HOME", "USERPROFILE", "WIN_PD_OVERRIDE_LOCAL_APPDATA")


@cache
def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")  # 0.23 announces 1.0
        try:
            import arviz
        except (OSError, RuntimeError):  # 0.23 insists on a home folder, and on writing in its cache
            with _temporary_home():
                import arviz

    return arviz


@contextmanager
def _temporary_home() -> Iterator[None]:
    before = {name: os.environ[name] for name in _HOME_VARIABLES if name in os.environ}
    try:
        with TemporaryDirectory() as folder:
            os.environ.update(dict.fromkeys(_HOME_VARIABLES, folder))
            yield
    except OSError as error:
        raise WorkbenchError(
            f"ArviZ cannot start without writing a file, and the cache and temporary folders refuse it ({error}). "
            "Set TMPDIR to a folder that can be written."
        ) from None
    finally:
        for name in _HOME_VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(before)


def diagnostics(chains: Array) -> tuple[Vector, Vector, Vector, Vector]:
    """R-hat, bulk and tail ESS and the mean's standard error, for chains x draws x parameters."""
    import xarray

    arviz, data = _arviz(), xarray.Dataset({"x": (("chain", "draw", "parameter"), chains)})
    with np.errstate(divide="ignore", invalid="ignore"):  # walkers that never moved
        results = (
            arviz.rhat(data, method="rank"),
            arviz.ess(data, method="bulk"),
            arviz.ess(data, method="tail", prob=(0.05, 0.95)),
            arviz.mcse(data, method="mean"),
        )
    r_hat, bulk, tail, error = (np.asarray(result["x"], dtype=float) for result in results)
    return r_hat, bulk, tail, error


def power_sensitivity(draws: Array, log_density: Vector) -> Vector:
    """How far each column of the draws moves as this factor of the posterior is raised to a power near one."""
    import xarray

    if not np.ptp(log_density) > 1e-9:  # a flat prior is the same at any power
        return np.zeros(draws.shape[1])
    arviz, axes = _arviz(), ("chain", "draw")
    where = {"chain": [0], "draw": np.arange(len(draws))}
    groups = {
        "posterior": xarray.Dataset({"x": ((*axes, "parameter"), draws[None])}, where),
        "log_prior": xarray.Dataset({"factor": (axes, log_density[None])}, where),
    }
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of the tails of weights that are all but equal
        if arviz.__version__.startswith("0."):
            return np.asarray(arviz.psens(arviz_object(groups), component="prior", var_names=["x"]), dtype=float)
        return np.asarray(arviz.psense(arviz_object(groups), group="prior")["x"], dtype=float)


def variable_name(parameter: str) -> str:
    """A parameter may not share its name with an axis."""
    return f"{parameter}_" if parameter in ("chain", "draw") else parameter


def arviz_object(groups: Mapping[str, Any]) -> Any:
    """xarray datasets as an InferenceData under ArviZ 0.23, and as a DataTree under 1.x."""
    import xarray

    arviz = _arviz()
    return arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xarray.DataTree.from_dict(groups)


def netcdf_bytes(data: Any) -> bytes:
    """Built in memory, because HDF5 crashes the process when a write to disk fails."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    groups = {name: node.to_dataset() for name, node in data.children.items()} if hasattr(data, "children") else data
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        for name, group in groups.items():
            encoding = {key: {"zlib": True} for key in group.data_vars}
            group.dump_to_store(H5NetCDFStore(file, group=name, mode="w"), encoding=encoding)
    return content.getvalue()


def read_groups(path: Path) -> dict[str, dict[str, Any]]:
    """Each group's variables and coordinates, as arrays."""
    import xarray

    groups = {}
    for name in ("posterior", "sample_stats", "observed_data"):
        with xarray.open_dataset(io.BytesIO(path.read_bytes()), group=name, engine="h5netcdf") as group:
            groups[name] = {str(key): variable.to_numpy() for key, variable in group.variables.items()}
    return groups


def write_netcdf(data: Any, path: Path) -> None:
    write_atomically(path, netcdf_bytes(data))
