from .exact_methods.exponential_service.equilibrium import equilibrium as equilibrium
from .exact_methods.exponential_service.erlang import erlang_b as erlang_b
from .exact_methods.exponential_service.erlang import erlang_c as erlang_c
from .exact_methods.exponential_service.workload_factors import workload_factors as workload_factors
from .exact_methods.solve import exact as exact
from .limits.constant_service.approximations import cosmetatos_mean_wait as cosmetatos_mean_wait
from .limits.constant_service.approximations import kimura_mean_wait as kimura_mean_wait
from .limits.constant_service.correction import (
    corrected_delay_probability as corrected_delay_probability,
)
from .limits.constant_service.correction import corrected_mean_wait as corrected_mean_wait
from .limits.constant_service.correction import sharp_constant as sharp_constant
from .limits.constant_service.walk import GaussianWalkMaximum as GaussianWalkMaximum
from .limits.constant_service.walk_series import delay_polynomial as delay_polynomial
from .limits.constant_service.walk_series import (
    spitzer_delay_probability as spitzer_delay_probability,
)
from .limits.constant_service.walk_series import spitzer_mean as spitzer_mean
from .limits.constant_service.walk_series import zeta_delay_probability as zeta_delay_probability
from .limits.day.load import infinite_server_load as infinite_server_load
from .limits.day.load import square_root_staffing as square_root_staffing
from .limits.exponential_service.demand import equilibrium_limit as equilibrium_limit
from .limits.exponential_service.demand import service_rate_limit as service_rate_limit
from .limits.exponential_service.diffusion import ManyServerDiffusion as ManyServerDiffusion
from .limits.exponential_service.halfin_whitt import halfin_whitt as halfin_whitt
from .limits.fluid import fluid as fluid
from .limits.general_service.infinite_server import (
    infinite_server_covariance as infinite_server_covariance,
)
from .limits.general_service.infinite_server import (
    infinite_server_moments as infinite_server_moments,
)
from .limits.general_service.infinite_server import (
    infinite_server_staffing as infinite_server_staffing,
)
from .limits.general_service.infinite_server import peakedness as peakedness
from .limits.general_service.lattice.recursion import lattice_beta as lattice_beta
from .limits.general_service.lattice.recursion import simulate_lattice as simulate_lattice
from .limits.general_service.reflected_brownian import (
    ReflectedBrownianMotion as ReflectedBrownianMotion,
)
from .limits.general_service.tree import tree_supremum as tree_supremum
from .limits.general_service.virtual_wait import predict_wait as predict_wait
from .limits.general_service.virtual_wait import wait_from_empty as wait_from_empty
from .limits.general_service.virtual_wait import wait_from_gradual as wait_from_gradual
from .limits.general_service.virtual_wait import wait_from_overloaded as wait_from_overloaded
from .limits.solve import limit as limit
from .model.day import Day as Day
from .model.day import DayPerformance as DayPerformance
from .model.demand import Demand as Demand
from .model.distributions import Continuous as Continuous
from .model.distributions import Deterministic as Deterministic
from .model.distributions import Discrete as Discrete
from .model.distributions import Distribution as Distribution
from .model.distributions import Empirical as Empirical
from .model.distributions import Exponential as Exponential
from .model.distributions import Gamma as Gamma
from .model.distributions import Hyperexponential as Hyperexponential
from .model.distributions import Lognormal as Lognormal
from .model.distributions import Mixture as Mixture
from .model.distributions import Pareto as Pareto
from .model.distributions import PhaseType as PhaseType
from .model.errors import InputError as InputError
from .model.errors import ManyserverError as ManyserverError
from .model.errors import UnreliableResultWarning as UnreliableResultWarning
from .model.errors import UnstableQueueError as UnstableQueueError
from .model.errors import UnsupportedModelError as UnsupportedModelError
from .model.estimates import Estimate as Estimate
from .model.estimates import Estimates as Estimates
from .model.queue import Queue as Queue
from .model.results import Performance as Performance
from .pipeline.experiments.plugins import method as method
from .pipeline.jobs.sources import snakefile as snakefile
from .planning.day.staff_day import staff_day as staff_day
from .planning.forecasts.forecast import Forecast as Forecast
from .planning.forecasts.plan import Plan as Plan
from .planning.forecasts.staff_forecast import staff_forecast as staff_forecast
from .planning.forecasts.tally import tally as tally
from .planning.reading.forecasts.forecast import read_forecast as read_forecast
from .planning.reading.logs.log import Log as Log
from .planning.reading.logs.log import read_log as read_log
from .planning.replay.fixed_servers import Replay as Replay
from .planning.replay.fixed_servers import replay as replay
from .planning.steady.staff_many import staff_many as staff_many
from .planning.steady.staffing import Staffing as Staffing
from .planning.steady.staffing import staff as staff
from .simulation.one_server import simulate_one_server as simulate_one_server
from .simulation.paths.occupancy import simulate_infinite_servers as simulate_infinite_servers
from .simulation.paths.occupancy import simulate_occupancy as simulate_occupancy
from .simulation.paths.routing import simulate_routing as simulate_routing
from .simulation.paths.transient import simulate_path as simulate_path
from .simulation.run import simulate as simulate

__version__: str
