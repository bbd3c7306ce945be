"""Tables and figures of a model's impulse responses."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from workbench.analysis.responses import ImpulseResponses
from workbench.core.errors import WorkbenchError, suggestion
from workbench.core.tables import Table
from workbench.report import paths, plotting
from workbench.report.document import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING = 1e-12  # of a shock's largest response


def add_responses(report: Report, result: ImpulseResponses, variables: Sequence[str]) -> None:
    report.warnings(result.notes)
    for shock, frame in result.responses.items():
        title, bands = _title(result, shock), result.bands.get(shock)
        report.attach(f"irf_{shock}", Table.from_frame(title, frame))
        if bands:
            report.attach(f"irf_{shock}_bands", paths.bands_table(title, bands, "period"))
        if frame.any(axis=None):
            covering = f" Bands are pointwise, over {len(bands.draws)} draws of the parameters." if bands else ""
            report.figure(f"irf_{shock}", result.plot(shock, variables), f"{title}.{covering}")


def tables(result: ImpulseResponses, variables: Sequence[str] | None = None) -> dict[str, Table]:
    found = {}
    for shock, frame in result.responses.items():
        periods = [period for period in (0, 1, 2, 4, 8, 12, 20) if period < len(frame) - 1] + [len(frame) - 1]
        if frame.any(axis=None):
            shown = frame.loc[periods, _chosen(result, variables)].T.round(14)
            notes = result._floors[shock].remarks()
            found[shock] = Table.from_frame(f"{_title(result, shock)}, by period", shown, notes=notes)
    return found


def plot(result: ImpulseResponses, shock: str, variables: Sequence[str] | None = None) -> Figure:
    if shock not in result.responses:
        raise WorkbenchError(f"there are no responses to '{shock}'.{suggestion(shock, result.responses)}")
    frame, floors = result.responses[shock], result._floors[shock]
    sizes = frame.abs().max()
    names = _chosen(result, variables, still=sizes.index[sizes < _ROUNDING * sizes.max()])
    figure, axes = plotting.panels(
        [result._model.label(name) for name in names], height=1.9 if len(names) <= 12 else 1.4
    )
    for panel, name in zip(axes, names, strict=True):
        plotting.zero_line(panel)
        if result.bands:
            paths.draw_band(panel, result.bands[shock][name])
        else:
            panel.plot(frame[name], **plotting.line_style(0))
            panel.margins(x=0.02)
        if name in floors.policy.floors:
            paths.mark_floor(panel, floors.policy.floors[name] - (floors.values[name] - frame[name]).iloc[0])
    for panel in axes[-3:]:
        panel.set_xlabel("periods")
    figure.supylabel("deviation", fontsize=8.5)
    plotting.shared_legend(figure)
    return figure


def _title(result: ImpulseResponses, shock: str) -> str:
    label, size = result._model.label(shock), "one-sd" if result.size == 1 else f"{result.size:g}-sd"
    subject = f"Responses to a {size} {label}{'' if 'shock' in label.lower() else ' shock'}"
    return "; ".join([subject, *result._floors[shock].policy.description])


def _chosen(result: ImpulseResponses, variables: Sequence[str] | None, still: Collection[str] = ()) -> list[str]:
    model, held = result._model, [name for floors in result._floors.values() for name in floors.policy.held]
    default = list(dict.fromkeys([*model.observables, *(name for name in model.variables if name not in still)]))[
        : paths.PANELS
    ]
    return paths.chosen(variables, default, held, model.variables)
