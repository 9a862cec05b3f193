from . import plots as plots
from .comparison import compare as compare
from .core.errors import InputError as InputError
from .core.observations import Observations as Observations
from .core.parameter import Parameter as Parameter
from .core.posterior import Posterior as Posterior
from .core.problem import Problem as Problem
from .description import describe as describe
from .films.fit_tracks import fit_tracks as fit_tracks
from .fitting.api import fit as fit
from .fitting.api import log_likelihood as log_likelihood
from .fitting.api import track_angles as track_angles
from .fitting.model_check import check as check
from .methods.bootstrap_filter import StateSpace as StateSpace
from .models.turns.turns_prior import Prior as Prior
from .registry.methods import register_method as register_method
from .registry.models import register_model as register_model
from .registry.public_model import get_model as get_model
from .sweep.merge import merge as merge
from .sweep.replay import replay as replay
from .sweep.runner import run as run
from .sweep.storage.store import load as load
from .sweep.summary import summarise as summarise
from .sweep.summary.cost_scaling import scaling as scaling
from .sweep.summary.ranking import rank as rank
from .tracks.reader import read_tracks as read_tracks

__version__: str
