"""One run of a command: its shared options, what they load, and how its results go out."""

from __future__ import annotations

import runpy
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from workbench.cli._earlier_values import corners, has_study_draws, posterior_point
from workbench.core.errors import WorkbenchError, WorkbenchWarning, counted

if TYPE_CHECKING:
    import pandas as pd

    from workbench.core.parallel import Workers
    from workbench.likelihood.likelihood import Likelihood
    from workbench.model.model import Model
    from workbench.model.steady import SteadyStateFunction
    from workbench.report.document import Report
    from workbench.runs.documents import Result
    from workbench.runs.folder import RunFolder
    from workbench.studies import StoredEstimates


def _for_each(given: Mapping[str | None, str], observables: Sequence[str]) -> dict[str, str] | None:
    """An option's values by name. One without a name is for all the others."""
    default = dict.fromkeys(observables, given[None]) if None in given else {}
    return default | {name: value for name, value in given.items() if name} or None


@dataclass
class Invocation:
    command: str
    model_name: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    earlier_run: Path | None = None
    at: str | None = None
    stored: str | None = None
    steady_state: Path | None = None
    defines: tuple[str, ...] = ()
    data_file: Path | None = None
    sample: str | None = None
    filter: str = "compiled"
    restrictions: tuple[str, ...] = ()
    moment_prior: float | None = None
    ignore: tuple[str, ...] = ()
    filtered: Mapping[str | None, str] = field(default_factory=dict)  # by observable, and under None for the others
    trend: Mapping[str | None, str] | None = None  # likewise; None in a command that has no --trend
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None
    out: Path | None = None
    overwrite: bool = False
    resume: bool = False
    as_json: bool = False

    @cached_property
    def model(self) -> Model:
        """With the values of --from, then --set, then --fix."""
        from workbench.studies.loading import load_model

        pairs = (text.partition("=") for text in self.defines)
        defines = {name.strip(): value if equals else "1" for name, equals, value in pairs}
        model = load_model(self.model_name, steady_state=self._steady_state_function(), defines=defines)
        for source in self.restrictions:
            model = model.with_restrictions(source)
        model = self._with_trends(model)
        return model.with_values({**self._earlier_values(model), **self.values, **self.fixed})

    @cached_property
    def data(self) -> pd.DataFrame:
        from workbench.data.reader import read_data
        from workbench.data.selection import matching_columns, numbered
        from workbench.likelihood.model_data import model_data

        def read(unfiltered: Sequence[str]) -> pd.DataFrame:
            if self.data_file is None:
                return numbered(model_data(self.model, self.sample, unfiltered=unfiltered))
            return numbered(read_data(self.data_file, sample=self.sample, unfiltered=unfiltered))

        data = read(())
        columns = [str(column) for column in data.columns]
        trended = [column for name in self.model.file.estimated_trends for column in matching_columns(name, columns)]
        if trended:  # they take the place of a recipe's detrending
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", WorkbenchWarning)  # the first reading gave them
                return read(trended)
        return data

    @cached_property
    def likelihood(self) -> Likelihood:
        from workbench.likelihood.likelihood import Likelihood
        from workbench.likelihood.optional_observables import with_available_observables

        model, data = self.model, self.data
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", WorkbenchWarning)  # the likelihood gives them
            observables = with_available_observables(model, data).observables
        likelihood = Likelihood(
            model,
            data,
            fixed=self.fixed,
            filter=self.filter,
            moment_prior=self.moment_prior,
            ignore=self.ignore,
            filtered=_for_each(self.filtered, observables),
        )
        if self.earlier_run and not (self.data_file or self.sample):
            self._warn_of_other_data(self.earlier_run, likelihood.data)
        if self.earlier_run and self.model.file.trends:
            self._warn_of_other_clock(self.earlier_run, likelihood)
        return likelihood

    @cached_property
    def folder(self) -> RunFolder:
        """Ask for it before any long work, so that a refusal comes first."""
        from workbench.runs.folder import RunFolder

        return RunFolder.choose(self.out, f"{self.command}-{Path(self.model_name).stem}", self.overwrite, self.resume)

    @property
    def workers(self) -> Workers:
        from workbench.core.parallel import Workers

        return Workers(self.jobs, self.scheduler, progress=True)

    @property
    def work(self) -> dict[str, Any]:
        """The arguments that the estimators share."""
        return {"seed": self.seed, "jobs": self.jobs, "scheduler": self.scheduler, "progress": True}

    def use_stored_estimates(self) -> StoredEstimates | None:
        """Unless there is --from, put a study's stored estimates under --set and --fix. Call before `likelihood`."""
        from workbench.studies.loading import study_of

        study = study_of(self.model)
        if self.earlier_run or not (study and study.estimates):
            if self.stored:
                raise WorkbenchError("--stored is for a study that ships estimates, and cannot go with --from.")
            return None
        stored = study.estimates(self.data, self.stored == "maximum")
        if self.model.overrides:
            stored = replace(
                stored, origin=f"{stored.origin} Set on the command line: {', '.join(self.model.overrides)}."
            )
        self.model = self.model.with_values({**stored.values, **self.model.overrides})
        return stored

    def report(self, subject: str) -> Report:
        """A new report, whose folder is now taken."""
        from workbench.report.document import Report
        from workbench.report.symbols import tex_names

        title = f"{self.model.name}: {subject}"
        _ = self.folder
        return Report(title, tex_names(self.model.file))

    def keep(self, report: Report, result: Result) -> dict[str, Any]:
        """Put an estimator's result in the report and the folder, for `load_run`. Returns its JSON."""
        from workbench.report.saving import add_result

        return add_result(report, self.folder, result)

    def finish(self, text: str, results: Mapping[str, Any], report: Report | None = None) -> None:
        """Save the run, then print its text or its JSON. Without a report, only --out saves anything."""
        from workbench.runs.provenance import Settings, likelihood_provenance, model_provenance, sample_of

        content = {
            "command": self.command,
            "model": model_provenance(self.model),
            **({"data": likelihood_provenance(self.likelihood)} if "likelihood" in vars(self) else {}),
            "seed": self.seed,
            "parameter_values": self.model.overrides,
            **results,
        }
        if report is None and self.out:
            report = self.report(self.command)
            report.verbatim(text)
        if sample := sample_of(content, self.model):
            content["sample"], text = asdict(sample), f"{text}\n\n{sample}"
            if report:
                report.sample = str(sample)
        if settings := Settings.of(self.model, vars(self).get("likelihood")):
            content["settings"], text = asdict(settings), f"{text}\n{settings}"
            if report:
                report.sample = f"{report.sample} {settings}".strip()
        self.deliver(text, content, report)

    def deliver(self, text: str, content: Mapping[str, Any], report: Report | None) -> None:
        """The part of `finish` that needs no model."""
        from workbench.core.storage import to_json
        from workbench.runs.folder import NotSavedError

        try:
            content = self.folder.write(report, content) if report else content
        except NotSavedError as error:
            with suppress(OSError):  # the output may go to the same full disk, and the error says where the run is
                click.echo(to_json(error.content) if self.as_json else text)
            raise
        click.echo(to_json(content) if self.as_json else text)
        if report:
            click.echo(f"\nReport: {self.folder.destination / 'report.html'}", err=True)

    def close(self, interrupted: bool = False) -> None:
        if "folder" not in vars(self):
            return
        with suppress(OSError):  # a folder that cannot be reached must not hide how the run ended
            if self.folder.has_progress and (interrupted or not self.resume):
                click.echo(f"\nTo go on, repeat the command with --resume --out {self.folder.destination}", err=True)
            self.folder.release(interrupted)

    def _with_trends(self, model: Model) -> Model:
        """Without --trend, those of the run in --from, whose values would mean nothing without them."""
        from workbench.runs.files import read_results

        if self.trend is None:
            return model
        earlier = read_results(self.earlier_run).get("settings", {}).get("trend") if self.earlier_run else None
        if not (self.trend or earlier):
            return model
        from workbench.likelihood.trends import possible_observables, with_trends

        known = possible_observables(model)
        inherited = {name: kind for name, kind in (earlier or {}).items() if name in known}
        return with_trends(model, _for_each(self.trend, known) or inherited)

    def _steady_state_function(self) -> SteadyStateFunction | None:
        if self.steady_state is None:
            return None
        if not self.steady_state.is_file():
            raise WorkbenchError(f"there is no file {self.steady_state}.")
        function = runpy.run_path(str(self.steady_state)).get("steady_state")
        if not callable(function):
            raise WorkbenchError(f"{self.steady_state} defines no function named steady_state.")
        return function

    def _warn_of_other_data(self, run: Path, data: pd.DataFrame) -> None:
        from workbench.runs.files import read_results
        from workbench.runs.provenance import data_provenance

        earlier = read_results(run).get("data")
        if isinstance(earlier, dict) and earlier.get("sha256") not in (None, data_provenance(data)["sha256"]):
            message = f"{run} was run on other data, and --from takes only its values. Repeat its --data or --sample."
            ignored = read_results(run).get("settings", {}).get("ignored", ())
            message += "".join(f" It had --ignore {entry}." for entry in ignored if entry not in self.ignore)
            warnings.warn(message, WorkbenchWarning, stacklevel=1)

    def _warn_of_other_clock(self, run: Path, likelihood: Likelihood) -> None:
        from workbench.runs.files import read_results
        from workbench.runs.provenance import trend_shift

        if shift := trend_shift(read_results(run).get("data"), likelihood):
            message = (
                f"observation_trends count each date {counted(abs(shift), 'period')} {'more' if shift > 0 else 'less'} "
                f"here than in {run}, so its constants and trends do not fit these data. Estimate them again."
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=1)

    def _earlier_values(self, model: Model) -> dict[str, float]:
        from workbench.core.storage import digest
        from workbench.modfile.description import stderr_name, trend_name
        from workbench.runs.files import read_results
        from workbench.runs.provenance import model_provenance

        if self.earlier_run is None:
            if self.at:
                raise WorkbenchError("--at chooses a point of an earlier posterior: add --from DIR.")
            return {}
        earlier = read_results(self.earlier_run)
        if (command := earlier.get("command")) in ("evaluate", "compare"):
            raise WorkbenchError(f"{self.earlier_run} is a run of `{command}`, which has no single set of estimates.")
        if earlier.get("model", {}).get("sha256") != digest(model.file.text):
            message = f"{self.earlier_run} was run on another model file, or this one has changed since."
            warnings.warn(message, WorkbenchWarning, stacklevel=1)
        elif earlier["model"].get("matlab_sha256") != model_provenance(model).get("matlab_sha256"):
            message = f"the files that the model's MATLAB code reads are not those that {self.earlier_run} was run on."
            warnings.warn(message, WorkbenchWarning, stacklevel=1)
        values = dict(earlier.get("parameter_values", {}))
        if self.at in ("mean", "median"):
            values |= posterior_point(self.earlier_run, earlier, self.at)
        for name in earlier.get("settings", {}).get("trend", ()):
            if earlier["settings"]["trend"][name] != model.file.estimated_trends.get(name):
                values.pop(stderr_name(trend_name(name)), None)
        taken = {name: value for name, value in values.items() if name not in {**self.values, **self.fixed}}
        if wrong := [name for name, value in taken.items() if not isinstance(value, int | float)]:
            raise WorkbenchError(f"{self.earlier_run} has no number for {', '.join(wrong)}. Give one with --set.")
        if remarks := corners(model, earlier, taken):
            message = (
                f"{self.earlier_run} has estimates in a corner: {'; '.join(remarks)}. "
                "What follows takes them as they are. Use --set for other values."
            )
            warnings.warn(message, WorkbenchWarning, stacklevel=1)
        if (earlier["posterior"] if has_study_draws(earlier) else earlier).get("converged") is False:
            warnings.warn(f"the posterior in {self.earlier_run} has not converged.", WorkbenchWarning, stacklevel=1)
        if self.at in (None, "mode") and (note := earlier.get("parameter_values_note")):
            warnings.warn(f"{self.earlier_run}: {note}", WorkbenchWarning, stacklevel=1)
        return values
