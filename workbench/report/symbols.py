"""The TeX names that a model's file declares, for its tables."""

from __future__ import annotations

from workbench.core.latex.formula import parse
from workbench.modfile.description import ModelFile, stderr_name


def tex_names(file: ModelFile) -> dict[str, str]:
    """Every name of the model, with its TeX, or with '' if it has none that can be used."""
    declarations = {**file.variables, **file.shocks, **file.parameters}
    declared = {name: item.tex if item.tex and parse(item.tex) else "" for name, item in declarations.items()}
    sds = {
        stderr_name(name): declared[name] and rf"\sigma_{{{declared[name]}}}"
        for name in (*file.variables, *file.shocks)
    }
    correlations = {
        name: rf"\mathrm{{corr}}({declared[a]},{declared[b]})" if declared.get(a) and declared.get(b) else ""
        for name, (a, b) in file.correlations.items()
    }
    derived = sds | correlations
    return derived | {name: tex or derived.get(name, "") for name, tex in declared.items()}
