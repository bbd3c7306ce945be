"""Results as the documents that a run folder stores, and back. docs/commands.md describes the format.

The keys here are the format: they stay as they are when a class changes. Reading computes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from workbench.inference.bayes.posterior_mode import PosteriorMode
from workbench.inference.bayes.priors.joint import Priors
from workbench.inference.bayes.priors.marginal import Density, Prior
from workbench.inference.bayes.result import Draws, MarginalLikelihood, Posterior, PriorMass, SeparateMode
from workbench.inference.estimates import Estimates, kept
from workbench.inference.matching.distance import Distance
from workbench.inference.matching.pairing import Pair, Pairing
from workbench.inference.matching.result import DistanceTest, Match, Overidentification
from workbench.inference.matching.weights import Weights
from workbench.inference.ml.bootstrap import Bootstrap
from workbench.inference.ml.fit import Fit
from workbench.inference.ml.likelihood_ratio import LRTest
from workbench.inference.uncertainty import Uncertainty
from workbench.likelihood.adequacy import Adequacy
from workbench.likelihood.likelihood import Likelihood
from workbench.model.model import Model
from workbench.optimize.climb import Peak
from workbench.optimize.space import SearchSpace
from workbench.runs.packing import Document
from workbench.var.fitted import VAR
from workbench.var.layout import Layout
from workbench.var.responses import Responses

Result: TypeAlias = Fit | LRTest | Posterior | PosteriorMode | Match


def result_document(result: Result) -> Document:
    if isinstance(result, Fit):
        return {"kind": "fit", **_fit_document(result)}
    if isinstance(result, LRTest):
        return {"kind": "lrtest", **_test_document(result)}
    if isinstance(result, Posterior):
        return {"kind": "sample", **_posterior_document(result)}
    if isinstance(result, PosteriorMode):
        return {"kind": "mode", **_mode_document(result)}
    return {"kind": "match", **_match_document(result), **_target_document(result)}


def result_from(document: Document, model: Model | None) -> Result:
    """Without a model, the result has only its numbers."""
    readers: dict[str, Callable[[Document, Model | None], Result]]
    readers = {
        "fit": _fit_from,
        "lrtest": _test_from,
        "sample": _posterior_from,
        "mode": _mode_from,
        "match": _match_with_target_from,
    }
    return readers[document["kind"]](document, model)


def _taken(source: Any, keys: str) -> Document:
    """These attributes of an object, or entries of a document. Its lists were tuples."""
    if not isinstance(source, Mapping):
        return {key: getattr(source, key) for key in keys.split()}
    return {key: tuple(source[key]) if isinstance(source[key], list) else source[key] for key in keys.split()}


def _later(document: Document, keys: str) -> Document:
    """Those that the document has. Runs that were saved before they were added lack them."""
    return _taken(document, " ".join(key for key in keys.split() if key in document))


def _adequacy_document(result: Fit | Posterior | PosteriorMode) -> Document:
    return {"adequacy": result.adequacy and result.adequacy.to_dict()}


def _adequacy_from(document: Document) -> Adequacy | None:
    return Adequacy.from_dict(document["adequacy"]) if document.get("adequacy") else None


_PEAK = "value theta converged hits"
_SPACE = "scale lower upper"
_UNCERTAINTY = "covariance remarks notes sandwich unidentified"
_ESTIMATES = "names fixed notes parameter_values"


def _estimates_document(result: Estimates) -> Document:
    return _taken(result, _ESTIMATES) | {
        "optima": [_taken(peak, f"{_PEAK} on_edge") for peak in result.optima],
        "space": _taken(result.space, _SPACE),
        "uncertainty": _taken(result.uncertainty, f"{_UNCERTAINTY} binding"),
    }


def _estimates_from(document: Document) -> Document:
    return _taken(document, _ESTIMATES) | {
        "optima": tuple(Peak(**_taken(peak, _PEAK), **_later(peak, "on_edge")) for peak in document["optima"]),
        "space": SearchSpace(**_taken(document["space"], _SPACE)),
        "uncertainty": Uncertainty(
            **_taken(document["uncertainty"], _UNCERTAINTY), **_later(document["uncertainty"], "binding")
        ),
    }


def _likelihood_document(likelihood: Likelihood) -> Document:
    return _taken(likelihood, "data first_row filter fixed names start lower upper moment_prior ignored") | {
        "values": likelihood.model.overrides,
        "treatment": likelihood.treatment.to_dict(),
    }


def _likelihood_from(document: Document, model: Model | None) -> Likelihood | None:
    return Likelihood.restored(model, **document["likelihood"]) if model else None


_PENALTY = "penalty log_moment_priors"


def _fit_document(fit: Fit) -> Document:
    own = _taken(fit, f"nobs {_PENALTY}") | _adequacy_document(fit)
    return _estimates_document(fit) | own | {"likelihood": _likelihood_document(fit.likelihood)}


def _fit_from(document: Document, model: Model | None) -> Fit:
    return Fit(
        **_estimates_from(document),
        **_later(document, _PENALTY),
        nobs=document["nobs"],
        adequacy=_adequacy_from(document),
        _likelihood=_likelihood_from(document, model),
    )


_TEST = "null null_on_bounds statistic_inside notes"
_BOOTSTRAP, _DETRENDING = "observed statistics failures unconverged", "treatment truth miss"


def _test_document(test: LRTest) -> Document:
    return _taken(test, _TEST) | {
        "unrestricted": _fit_document(test.unrestricted),
        "restricted": _fit_document(test.restricted),
        "bootstrap": test.bootstrap and _taken(test.bootstrap, f"{_BOOTSTRAP} {_DETRENDING}"),
    }


def _test_from(document: Document, model: Model | None) -> LRTest:
    return LRTest(
        **_taken(document, _TEST),
        unrestricted=_fit_from(document["unrestricted"], model),
        restricted=_fit_from(document["restricted"], model),
        bootstrap=(drawn := document["bootstrap"])
        and Bootstrap(**_taken(drawn, _BOOTSTRAP), **_later(drawn, _DETRENDING)),
    )


_POSTERIOR = (
    "statistics converged status notes evaluations nobs fixed data parameter_values mode_note prior_summary "
    "prior_source"
)
_DRAWS = "theta loglik log_prior walker thin"
_MODE = "theta share loglik regular telling"
_MARGINAL = "laplace harmonic bridge bridge_se bounds_share valid_share"
_PRIOR = "shape mean sd lower upper"
_DENSITY = "constant origin left end right scale power"


def priors_document(priors: Priors) -> Document:
    return {
        name: _taken(prior, _PRIOR) | {"density": _taken(prior.density, _DENSITY)} for name, prior in priors.items()
    }


def _posterior_document(posterior: Posterior) -> Document:
    return _taken(posterior, _POSTERIOR) | {
        "chains": _taken(posterior.chains, _DRAWS),
        "modes": [_taken(mode, _MODE) for mode in posterior.modes],
        "log_marginal": _taken(posterior.log_marginal, f"{_MARGINAL} log_moment_mass unscaled"),
        **_adequacy_document(posterior),
        "priors": priors_document(posterior.priors),
        "likelihood": _likelihood_document(posterior.likelihood),
    }


def _priors_from(document: Document) -> Priors:
    priors = {
        name: Prior(**_taken(prior, _PRIOR), density=Density(**_taken(prior["density"], _DENSITY)))
        for name, prior in document["priors"].items()
    }
    return Priors(priors, document["prior_source"])


def _posterior_from(document: Document, model: Model | None) -> Posterior:
    return Posterior(
        **_taken(document, _POSTERIOR),
        chains=Draws(**_taken(document["chains"], _DRAWS)),
        modes=tuple(SeparateMode(**_taken(mode, _MODE)) for mode in document["modes"]),
        log_marginal=MarginalLikelihood(
            **_taken(document["log_marginal"], _MARGINAL),
            **_later(document["log_marginal"], "log_moment_mass unscaled"),
        ),
        adequacy=_adequacy_from(document),
        _priors=_priors_from(document) if document["priors"] else None,
        _likelihood=_likelihood_from(document, model),
    )


_POSTERIOR_MODE = "loglik laplace_dynare remarks notes cautions slices"
_PRIOR_MASS = "bounds_share valid_share log_moment_mass se"


def _mode_document(mode: PosteriorMode) -> Document:
    return _taken(mode, _POSTERIOR_MODE) | {
        "optima": [_taken(peak, f"{_PEAK} on_edge") for peak in mode.optima],
        "covariance": mode.covariance.to_numpy(),
        "prior_mass": _taken(mode.prior_mass, _PRIOR_MASS),
        **_adequacy_document(mode),
        "priors": priors_document(mode.priors),
        "prior_source": mode.priors.source,
        "likelihood": _likelihood_document(mode.likelihood),
    }


def _mode_from(document: Document, model: Model | None) -> PosteriorMode:
    return PosteriorMode(
        **_taken(document, _POSTERIOR_MODE),
        optima=tuple(Peak(**_taken(peak, f"{_PEAK} on_edge")) for peak in document["optima"]),
        _covariance=document["covariance"],
        prior_mass=PriorMass(**_taken(document["prior_mass"], _PRIOR_MASS)),
        adequacy=Adequacy.from_dict(document["adequacy"]),
        priors=_priors_from(document),
        likelihood=kept(_likelihood_from(document, model)),
    )


_MATCH = "losses fitted_responses labels weights condition_number caveats timing_conflicts var_summary"
_DISTANCE_TEST = "null statistic p p_boundary"
_RESPONSES = "estimates covariance unit notes draws explosive coefficients band"
_WEIGHTS = "kind factor covariance condition notes"
_LAYOUT = "variables lags trend lead exclude"


def _match_document(match: Match) -> Document:
    whole = match.overidentification
    tests = {
        key: _taken(test, _DISTANCE_TEST) | {"restricted": _match_document(test.restricted)}
        for key, test in match.tests.items()
    }
    return _estimates_document(match) | {
        **_taken(match, _MATCH),
        "overidentification": whole and _taken(whole, "statistic df p"),
        "tests": tests,
        "values": match.distance.model.overrides,
    }


def _target_document(match: Match) -> Document:
    """What the free and the restricted matches share."""
    pairing, var = match.distance.pairing, match.var
    pairs = {series: _taken(pair, "name scale") for series, pair in pairing.pairs.items()}
    return {
        "responses": _taken(match.responses, _RESPONSES),
        "matched": match.matched,
        "pairing": {"shock": pairing.shock, "pairs": pairs, "left_out": pairing.left_out},
        "weighting": _taken(match.distance.weights, _WEIGHTS),
        "var": var and {"data": var.data, "layout": _taken(var.layout, _LAYOUT)},
    }


def _match_with_target_from(whole: Document, model: Model | None) -> Match:
    responses, matched = Responses(**_taken(whole["responses"], _RESPONSES)), tuple(map(tuple, whole["matched"]))

    def distance_from(document: Document, model: Model) -> Distance:
        given = whole["pairing"]
        pairs = {series: Pair(**_taken(pair, "name scale")) for series, pair in given["pairs"].items()}
        pairing = Pairing(responses, given["shock"], pairs, matched, tuple(map(tuple, given["left_out"])))
        weights = Weights(**_taken(whole["weighting"], _WEIGHTS))
        return Distance(model.with_values(document["values"]), pairing, weights, document["fixed"])

    def match_from(document: Document) -> Match:
        tests = {
            key: DistanceTest(**_taken(test, _DISTANCE_TEST), restricted=match_from(test["restricted"]))
            for key, test in document["tests"].items()
        }
        overidentification = document["overidentification"]
        return Match(
            **_estimates_from(document),
            **_taken(document, _MATCH),
            responses=responses,
            matched=matched,
            overidentification=overidentification and Overidentification(**overidentification),
            tests=tests,
            _distance=distance_from(document, model) if model else None,
        )

    var = whole["var"]
    return replace(match_from(whole), var=var and VAR(Layout(**_taken(var["layout"], _LAYOUT)), var["data"]))
