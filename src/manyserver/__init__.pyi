from .exact.solve import exact as exact
from .limits.halfin_whitt import halfin_whitt as halfin_whitt
from .limits.solve import limit as limit
from .limits.walk import GaussianWalkMaximum as GaussianWalkMaximum
from .model.distributions import Deterministic as Deterministic
from .model.distributions import Discrete as Discrete
from .model.distributions import Distribution as Distribution
from .model.distributions import Empirical as Empirical
from .model.distributions import Exponential as Exponential
from .model.distributions import Gamma as Gamma
from .model.distributions import Hyperexponential as Hyperexponential
from .model.distributions import Lognormal as Lognormal
from .model.distributions import Pareto as Pareto
from .model.errors import InputError as InputError
from .model.errors import ManyserverError as ManyserverError
from .model.errors import UnreliableResultWarning as UnreliableResultWarning
from .model.errors import UnstableQueueError as UnstableQueueError
from .model.errors import UnsupportedModelError as UnsupportedModelError
from .model.queue import Queue as Queue
from .model.results import Estimate as Estimate
from .model.results import Performance as Performance
from .planning.replay import replay as replay
from .planning.staffing import staff as staff
from .simulation.run import simulate as simulate

__version__: str
