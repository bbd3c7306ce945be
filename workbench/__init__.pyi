"""The public interface. Type checkers read it here, and `__init__.py` imports each name on first use."""

from .analysis.counterfactual import counterfactual as counterfactual
from .analysis.counterfactual_result import Counterfactual as Counterfactual
from .analysis.diagnosis import Diagnosis as Diagnosis
from .analysis.diagnosis import check as check
from .core.errors import InvalidPointError as InvalidPointError
from .core.errors import SteadyStateError as SteadyStateError
from .core.errors import WorkbenchError as WorkbenchError
from .core.errors import WorkbenchWarning as WorkbenchWarning
from .data.fetching import fetch_data as fetch_data
from .data.reader import read_data as read_data
from .data.recipe import Recipe as Recipe
from .data.recipe import read_recipe as read_recipe
from .inference.bayes.comparison import BayesFactor as BayesFactor
from .inference.bayes.comparison import bayes_factor as bayes_factor
from .inference.bayes.log_posterior import LogPosterior as LogPosterior
from .inference.bayes.predictive import Predictive as Predictive
from .inference.bayes.priors.check import PriorCheck as PriorCheck
from .inference.bayes.priors.check import check_priors as check_priors
from .inference.bayes.priors.joint import Priors as Priors
from .inference.bayes.priors.reading import load_priors as load_priors
from .inference.bayes.result import Posterior as Posterior
from .inference.bayes.sampling import sample as sample
from .inference.matching.entry import match as match
from .inference.matching.files import read_responses as read_responses
from .inference.matching.result import Match as Match
from .inference.ml.fit import Fit as Fit
from .inference.ml.fit import fit as fit
from .inference.ml.likelihood_ratio import LRTest as LRTest
from .inference.ml.likelihood_ratio import lr_test as lr_test
from .inference.ml.profile import Profile as Profile
from .likelihood.likelihood import Likelihood as Likelihood
from .likelihood.model_data import model_data as model_data
from .model.model import Model as Model
from .model.solution import Solution as Solution
from .report.saving import save_run as save_run
from .starter import new_project as new_project
from .statespace.smoothed import Smoothed as Smoothed
from .statespace.system import StateSpace as StateSpace
from .studies.loading import load_model as load_model
from .studies.loading import load_run as load_run
from .studies.loading import parse_model as parse_model
from .var.fitted import VAR as VAR
from .var.fitted import fit_var as fit_var
from .var.responses import Responses as Responses

__version__: str
