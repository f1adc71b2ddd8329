# Every grid, size and seed of the workflow. Edit it and run the same command again: only what
# depends on the change is computed anew. docs/config.md lists every key.
#
# A grid is a list, one value, or a log-spaced range such as {from: 10, to: 1e6, count: 6}.

# The version of this file's format.
format: 1

# Every random number follows from this seed. The claims hold for any other, too.
seed: 2004

# The look of every figure. For one column of a journal, in inches and points:
# style: {width: 3.4, font_size: 8, monochrome: true}

# Your own experiments. Each gives results/experiments/<name>/table.csv, figures and a notebook.
# Every key is explained in docs/config.md. `name: null` switches an experiment off.
experiments:
  bursty:
    title: Bursty arrivals at constant service
    arrivals: {distribution: hyperexponential, scv: 4}
    service: {distribution: deterministic, mean: 1}
    servers: [10, 100, 1000]
    beta: [0.5, 1]  # utilization = 1 - beta / sqrt(servers)
    methods: [exact, limit, simulation]

  pooling:
    title: What pooling buys at 90 % utilization, with calls of 180 s
    arrivals: exponential
    service: {distribution: exponential, mean: 180}
    servers: {from: 5, to: 200, count: 5}  # log-spaced
    utilization: 90%
    methods: [exact, limit, simulation]
    tail_points: [0, 10, 20, 40, 60]
    precision: 2%  # or a run length, as customers: 1e7

  loss:
    title: A loss system with smooth, Poisson and bursty arrivals
    arrivals: [E4, M, {distribution: hyperexponential, scv: 4}]  # each distribution may be a list
    service: exponential
    servers: [10, 100, 1000]
    beta: {from: -1, to: 2, count: 7, spacing: linear}
    waiting_room: 0
    methods: [exact, limit]
    plot: {by: arrivals, panels: servers}  # the key with most values, beta, goes on the x axis

  call_centre:
    title: The limit's error for lognormal service with abandonment
    arrivals: exponential
    service: {distribution: lognormal, mean: 180, scv: 1.5}
    patience: {distribution: exponential, mean: 360}
    servers: {from: 16, to: 16384, count: 6}
    beta: 0.5
    methods: [exact, limit]

# The reproduced sources. Figures and tables follow these grids. Claims are always checked on the
# published grids, so no edit can pass or fail one. `name: null` switches a study off.
# In the checkout, `make generated` writes what follows from each study's settings.py.
studies:
  # Jelenković, Mandelbaum and Momčilović (2004), Heavy traffic limits for queues with many
  # deterministic servers
  jmm2004:
    # Lemmas 1 and 2: cyclic assignment compared with first come, first served (FCFS).
    sample_paths:
      # The number of servers.
      servers: 4
      # The number of customers in each arrival sequence.
      customers: 2e4
      # The long-run offered load per server.
      utilization: 0.9
      # The number of arrivals shown in the figure of the workloads.
      shown: 24
    # Theorem 1: the distribution of the wait.
    distributions:
      # The spare capacity β in ρ = 1 − β/√N.
      beta: 1
      # The numbers of servers.
      servers: [10, 100, 1000, 1e4, 1e5]
      # Interarrival distributions. Any that the exact method does not support is only simulated.
      arrivals:
        - exponential
        - {distribution: gamma, scv: 0.25}
        - {distribution: hyperexponential, scv: 4}
        - {distribution: lognormal, scv: 2}
      # The points at which the distribution of √N·W is evaluated, in units of σ.
      levels: {from: 0, to: 3, count: 16, spacing: linear}
      # Queues with up to this many servers are also simulated, with all their servers.
      largest_simulated: 1000
      # The number of customers in each simulation.
      customers: 15000000
    # Corollary 2: the number in system of M/D/N.
    number_in_system:
      # The spare capacity β in ρ = 1 − β/√N.
      beta: 1
      # The numbers of servers.
      servers: [10, 100, 1000, 1e4]
      # The values of (Q − N)/√N to evaluate. Each is rounded down so that Q is a whole number.
      levels: {from: -4, to: 3, count: 29, spacing: linear}
    # Corollary 1 and Theorem 2: the error of the limit, and its rate of convergence.
    convergence:
      # Interarrival distributions. The main figure shows the first. Lognormals are not simulated.
      arrivals:
        - exponential
        - {distribution: gamma, scv: 0.25}
        - {distribution: hyperexponential, scv: 4}
        - {distribution: lognormal, scv: 2}
      # Values of the spare capacity β. The first is shown in the main figure, and also simulated.
      betas: [1, 0.5, 0.773, 2]
      # The numbers of servers.
      servers: {from: 10, to: 1e6, count: 11}
      # Rates are fitted to queues with at least this many servers, if there are three or more.
      smallest_fitted: 100
      # Queues with up to this many servers are also simulated.
      largest_simulated: 1000
      # The number of customers that each simulation observes at one server.
      rounds: 1e7
      # The simulations of the first interarrival distribution are this many times as long.
      featured_factor: 4
    # Theorem 2 for interarrival times on a lattice, and for those with no third moment.
    irregular:
      # The spare capacity β in ρ = 1 − β/√N.
      beta: 1
      # Shapes of Pareto interarrival times, in the range with a variance but no third moment.
      shapes: [2.25, 2.5, 2.75]
      # The numbers of servers for Pareto arrivals.
      servers: {from: 100, to: 1e7, count: 11}
      # The shorter value of a two-valued interarrival time with mean 1.
      short: 0.25
      # The longer value.
      long: 2
      # Square roots of the numbers of servers for two-valued arrivals, from 3 to 1000.
      roots: {from: 10, to: 1000, count: 40}
    # Theorems 1 and 2 for interarrival distributions that change with N.
    hypothesis:
      # The spare capacity β in ρ = 1 − β/√N.
      beta: 1
      # The shape of Pareto interarrival times, which are truncated at N times their mean.
      shape: 2.5
      # For comparison, they are also truncated at this multiple of their mean, for every N.
      fixed_cut: 10
      # The numbers of servers, each at least 10.
      servers: {from: 100, to: 1e6, count: 5}
    # Theorem 2 with the paper's square-root staffing rule, which rounds N up.
    staffing:
      # The β in N = ⌈R + β√R⌉, for M/D/N.
      beta: 1
      # Offered loads R over a wide range.
      loads: {from: 100, to: 1e6, count: 80}
      # Offered loads close enough together to show the individual teeth of the sawtooth.
      close_loads: {from: 100.02, to: 104.02, count: 81, spacing: linear}
    # The converse in Corollary 1: utilizations that tend to 1 at other rates.
    converse:
      # The powers p in 1 − ρ = N^(−p), for M/D/N.
      exponents: [0.25, 0.5, 0.75]
      # The numbers of servers, from 2 to 10⁶.
      servers: {from: 3, to: 1e6, count: 18}
    # Section 4.1: the tail of the wait.
    tail:
      # Values of β for the random walk, with σ = 1. For the first, M/D/N is also solved exactly.
      betas: [1, 0.25, 0.5, 2]
      # The points at which the tail of the walk's maximum is evaluated.
      levels: {from: 0, to: 5, count: 41, spacing: linear}
      # The point at which that tail is compared with its asymptote.
      far_level: 18
      # The numbers of servers in the M/D/N queue.
      servers: [100, 1000, 1e4, 1e5]
      # The points at which the tail of √N·W in M/D/N is evaluated.
      queue_levels: [0, 1, 2, 3, 4, 5]
    # Section 4.2 and Figure 1: series for the delay probability.
    series:
      # The largest β/σ at which the series and polynomials are evaluated.
      largest: 3
      # The number of equally spaced values of β/σ, up to the largest.
      points: 60
    # Section 5.2 and Figures 2 to 5: M/D/N compared with M/M/N.
    comparison:
      # The values of β at which the limits of M/D/N and M/M/N are compared.
      betas: {from: 0.05, to: 5, count: 67, spacing: linear}
      # Very small and very large values of β, for checking the limits of the ratios γ and η.
      extremes: [1e-6, 0.0001, 0.01, 8, 16, 30]
      # The values of β at which both queues are solved exactly.
      queue_betas: [0.001, 0.5, 1, 1.6, 3, 4.5]
      # The numbers of servers in those queues.
      servers: [100, 1e4, 1e6]
    # Section 5.3: N servers compared with one fast server.
    single_server:
      # The spare capacity β in ρ = 1 − β/√N.
      beta: 1
      # The numbers of servers N. Each queue is compared with one server that is N times as fast.
      servers: [10, 100, 1000, 1e4]
      # Interarrival distributions.
      arrivals: [exponential, {distribution: hyperexponential, scv: 4}]
      # The points at which the distribution of √N·W is evaluated, in units of σ.
      levels: {from: 0, to: 3, count: 13, spacing: linear}
    # Section 5.1: correlated interarrival times.
    dependent:
      # The numbers of servers.
      servers: [10, 100, 1000, 1e4, 1e6]
      # The maximum number of interarrival times drawn for each number of servers.
      customers: 5e7
      # The maximum number of customers observed at one server, for each number of servers.
      rounds: 8e5
      # The correlation of successive interarrival times, each of which is exponential.
      correlation: 0.8
      # The spare capacity β in ρ = 1 − β/√N.
      beta: 2
    # Section 5.1: interarrival times of infinite variance.
    heavy_tails:
      # The numbers of servers that are simulated.
      servers: [10, 100, 1000]
      # The maximum number of interarrival times drawn for each number of servers.
      customers: 4e7
      # The maximum number of customers observed at one server, for each number of servers.
      rounds: 4e5
      # The Pareto shape a of the interarrival times.
      shape: 1.5
      # The β in R = N − β·N^(1/a), and in the square-root rule R = N − β·√N.
      beta: 1
      # Further numbers of servers, for which the queue is solved exactly but not simulated.
      larger_servers: {from: 1e4, to: 1e7, count: 7}

  # Lee (n.d.), Simulation studies on asymptotic approximations analysis of M/M/s and M/D/s queues
  mds:
    # M/M/s at a fixed utilization.
    economies:
      # The numbers of servers.
      servers: {from: 500, to: 5000, count: 10, spacing: linear}
      # The utilization of Figures 3-1 and 3-2 and Table 3-2.
      utilization: 0.9
      # The assumed delay probability in Figures 3-1 and 3-3 and Table 3-3.
      alpha: 0.1
      # The assumed delay probabilities of Table 3-2. Figure 3-2 shows the lowest and the highest.
      alphas: {from: 0.05, to: 0.4, count: 8, spacing: linear}
      # The utilizations of Table 3-3. Figure 3-3 shows the two highest.
      utilizations: {from: 0.75, to: 0.95, count: 5, spacing: linear}
    # M/M/s at the utilization 1 - k / sqrt(servers).
    heavy_traffic:
      # The numbers of servers.
      servers: {from: 500, to: 5000, count: 10, spacing: linear}
      # The assumed delay probability.
      alpha: 0.1
      # The values of k. Figure 3-4 shows the lowest, and Figure 3-5 the others.
      k: [1, 2, 3, 4, 5]
    # The mean number in M/D/s, by the two approximations.
    counts:
      # The assumed delay probability.
      alpha: 0.1
      # The utilization of Figures 4-1, 4-3 and 4-4.
      heavy_utilization: 0.95
      # The utilization of Figure 4-2.
      light_utilization: 0.3
      # The numbers of servers of Figures 4-1 and 4-2.
      few_servers: {from: 1, to: 30, count: 30, spacing: linear}
      # The numbers of servers of Figure 4-3.
      more_servers: {from: 100, to: 1e5, count: 25}
      # The numbers of servers of Figure 4-4.
      many_servers: {from: 500, to: 5000, count: 10, spacing: linear}
    # The error of the approximations by number of servers and utilization.
    accuracy:
      # The numbers of servers.
      servers: [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 2000, 5000, 2e4, 1e5]
      # The utilizations.
      utilizations: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
    # The limits in which Kimura's approximation is said to be exact.
    extremes:
      # The number of servers as the utilization goes to 0 or to 1.
      servers: 10
      # The distances of the utilization from 0 and from 1.
      distances: [0.0001, 0.001, 0.01, 0.1]
      # The utilization as the number of servers grows.
      utilization: 0.7
      # The numbers of servers for that limit.
      growing_servers: [100, 300, 1000, 3000, 1e4]
    # Crommelin's series.
    series:
      # The numbers of servers.
      servers: [1, 2, 5, 10, 20, 50, 100]
      # The utilizations.
      utilizations: [0.8, 0.9]
      # The number of customers simulated at each point.
      customers: 2e6

  # Whitt (2003), How multiserver queues scale with growing congestion-dependent demand
  whitt2003:
    # Sections 2 to 7: the equilibrium as the number of servers grows.
    equilibria:
      # The cases, each solved at every size.
      demands:
        - {name: mean wait, measure: mean_wait}
        - {name: wait tail, measure: wait_tail, family: linear, threshold: 0.5}
        - {name: response time (a), measure: response_time, family: hyperbolic}
        - {name: delay probability, measure: delay_probability, family: linear}
        - {name: response time (b), measure: response_time, potential: 1, sensitivity: 2}
        - {name: scaled wait, measure: scaled_wait}
        - {name: matched demand, measure: matched_wait, potential: 1, sensitivity: 2, shortfall: 0.5}
        - {name: utilization, measure: utilization}
        - {name: response time (c), measure: response_time, potential: 0.8}
      # The numbers of servers.
      servers: {from: 1, to: 1e6, count: 13}
      # The number of consecutive sizes, from the smallest, on which monotonicity is tested.
      consecutive: 100
      # The number of loads on which uniqueness is tested, by counting where demand crosses load.
      probes: 60
    # The map of the efficiency-driven, QED and quality-driven regimes.
    regimes:
      # The family of the demand function, which is the same for every congestion measure.
      family: exponential
      # The sensitivity k of the demand function.
      sensitivity: 2
      # The potential demands γ per server, one for each column of the map.
      potentials: [0.8, 0.95, 1, 1.25, 2]
      # For the measure wait_tail, the x in P(W > x).
      threshold: 0.5
      # For the measure matched_wait, the δ in the arrival rate f(w)·(n − δ√n).
      shortfall: -0.5
      # The numbers of servers that are solved exactly. The map shows the largest.
      servers: [100, 1e4, 1e6]
    # Remarks 2.2 and 3.1: demand that is not quite proportional to the size.
    robustness:
      # The cases that get an extra load c·n^p, which congestion does not affect.
      demands:
        - {name: mean wait, measure: mean_wait}
        - {name: delay probability, measure: delay_probability, family: linear}
        - {name: response time (b), measure: response_time, potential: 1, sensitivity: 2}
        - {name: matched demand, measure: matched_wait, potential: 1, sensitivity: 2, shortfall: 0.5}
      # The numbers of servers.
      servers: {from: 10, to: 1e7, count: 7}
      # The factor c of the extra load.
      coefficient: 0.25
      # The powers p of the extra load.
      powers: [0.25, 0.5, 0.75, 1]
    # Theorem 2.2: the queue against reflected Brownian motion.
    brownian:
      # Demand as a function of the mean wait.
      demand:
        # exponential is γ·exp(−kx), linear is γ·max(1 − kx, 0), and hyperbolic is γ/(1 + kx).
        family: exponential
        # γ: the ratio of demand to capacity when there is no congestion.
        potential: 2
        # k: how fast demand falls with congestion.
        sensitivity: 1
      # The numbers of servers that are simulated.
      servers: [10, 40, 160]
      # The scaled times at which each path is observed.
      times: [0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2]
      # The number of paths at each size.
      replications: 1500
      # The length of the steady-state simulation at the largest size. Smaller queues reach steady
      # state sooner, and get proportionally fewer customers.
      customers: 6e7
      # The numbers of servers whose steady state is solved exactly.
      exact_servers: [10, 40, 160, 1e4, 1e6]
      # Further sizes whose transient behaviour is solved exactly, unless n/ζ is above 10,000.
      chain_servers: [640, 2560]
      # The levels at which the tails of the scaled wait and the scaled queue are evaluated.
      levels: {from: 0, to: 4, count: 17, spacing: linear}
    # Sections 8 and 9: the equilibrium as the service rate grows.
    service_rate:
      # Demand as a function of w·μ^δ, for the mean wait w and the service rate μ.
      demand:
        # exponential is γ·exp(−kx), linear is γ·max(1 − kx, 0), and hyperbolic is γ/(1 + kx).
        family: exponential
        # γ: the ratio of demand to capacity when there is no congestion.
        potential: 2
        # k: how fast demand falls with congestion.
        sensitivity: 1
      # The powers δ, which say how fast customers' expectations rise with the service rate.
      expectations: [0, 0.5, 1, 2]
      # The fixed number of servers.
      servers: 5
      # The service rates μ.
      rates: {from: 1, to: 1e12, count: 25}
    # Section 10: arrivals that are not Poisson.
    renewal:
      # Interarrival times: deterministic, exponential, gamma or hyperexponential, scv up to 20.
      arrivals: [deterministic, {distribution: hyperexponential, scv: 4}]
      # γ in the demand γ·(1 − delay probability).
      potential: 2
      # The numbers of servers in GI/M/n, up to 10⁵.
      servers: [10, 100, 1000, 1e4]
    # Section 10: the equilibrium with phase-type service.
    phase_type:
      # The service distributions. Arrivals are Poisson.
      services: [E2, {distribution: hyperexponential, scv: 4}]
      # The numbers of servers, from 4 to 1024.
      servers: [16, 64, 256, 1024]
      # The number of steps in each run of the lattice recursion's search for the limiting β.
      steps: 2097152
    # Section 10: the limiting delay probability and mean wait, by service distribution.
    service_laws:
      # The service distributions. Arrivals are Poisson.
      services:
        - D
        - E4
        - E2
        - M
        - {distribution: lognormal, scv: 1}
        - {distribution: hyperexponential, scv: 4}
        - {distribution: lognormal, scv: 4}
        - {distribution: gamma, scv: 4}
      # The spare capacities β. The mean wait is plotted against the scv at the β nearest to 1.
      betas: [0.25, 0.5, 1, 2, 3]
      # The β at which the lattice recursion also runs, if it has enough steps for the distribution.
      lattice_betas: [1]
      # The number of steps in each run of the lattice recursion.
      steps: 4194304

  # Whitt (2002), Stochastic-Process Limits, chapter 10
  whitt2002:
    # Theorem 10.2.3 and resource pooling.
    routing:
      # The number of servers.
      servers: 3
      # The interarrival distribution.
      arrivals: {distribution: gamma, scv: 2}
      # The service distribution, scaled to mean 1.
      service: {distribution: gamma, scv: 0.5}
      # The utilizations ρ.
      utilizations: [0.7, 0.9, 0.98]
      # The times at which the queue is observed, in units of 1/(1 − ρ)² service times.
      times: [0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
      # The levels at which the cdf of (1 − ρ)·Q is estimated, at the last time.
      levels: {from: 0.15, to: 1.35, count: 7, spacing: linear}
      # The number of paths for each routing rule and utilization.
      replications: 1000
    # Theorem 10.3.1 and its Gaussian approximations.
    infinite_servers:
      # The interarrival distribution.
      arrivals: {distribution: gamma, scv: 4}
      # The service time: deterministic, discrete or empirical, with at most 100 values.
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      # The arrival rates.
      rates: [2, 16, 128]
      # The times at which the mean and variance are estimated.
      times: {from: 0.5, to: 5, count: 10, spacing: linear}
      # The lags of the covariance, counted from the longest service time.
      lags: {from: 0.5, to: 3.5, count: 7, spacing: linear}
      # The length of the interval in which departures are counted.
      interval: 3
      # The levels of the steady-state cdf, in standard deviations from the mean.
      levels: {from: -2, to: 2, count: 9, spacing: linear}
      # The number of paths for each rate.
      replications: 5000
    # The workload variance in (3.12).
    workload:
      # The service times.
      durations: {from: 0.5, to: 3, count: 6, spacing: linear}
      # The arrival rate.
      rate: 20
      # The number of paths for each service time.
      replications: 2000
    # The covariance (3.13) of a split stream.
    split:
      # The fractions of customers in class 1, which arrives after short interarrival times.
      shares: {from: 0.1, to: 0.9, count: 9, spacing: linear}
      # The length of a path.
      duration: 200
      # The number of paths for each fraction.
      replications: 3000
    # The peakedness (3.16).
    peakedness:
      # The warm-up before the first observation, in mean service times.
      warmup: 25
      # The number of observations on each path.
      observations: 250
      # The number of paths for each case.
      replications: 32
      # The interarrival distributions.
      arrivals: [{distribution: gamma, scv: 0.25}, {distribution: hyperexponential, scv: 4}]
      # The service distributions, scaled to mean 1.
      services:
        - deterministic
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - exponential
        - {distribution: lognormal, scv: 2}
      # The offered loads.
      loads: [2, 20, 200]
      # The tail probability for which (4.10) chooses the servers.
      target: 0.1
    # Example 10.3.1: the return of M/GI/∞ to steady state from a given number present.
    recovery:
      # The warm-up before the first observation, in mean service times.
      warmup: 25
      # The number of observations on each path.
      observations: 4000
      # The number of paths for each case.
      replications: 32
      # The service distributions, scaled to mean 1.
      services: [deterministic, exponential, {distribution: lognormal, scv: 2}]
      # The offered load.
      load: 10
      # The number present at the earlier time.
      present: 15
      # How much later the mean and variance are estimated.
      lags: [0.2, 0.4, 0.7, 1, 1.5, 2, 3]
    # The infinite-server staffing rule.
    staffing:
      # The tail probabilities to meet.
      targets: [0.2, 0.1, 0.01]
      # The offered loads given to (4.10).
      loads: [10, 100, 1000, 1e4, 1e5, 1e6]
      # The utilizations given to (4.11).
      utilizations: [0.7, 0.9, 0.97, 0.99, 0.997, 0.999]
    # Infinite-server staffing with a time-varying arrival rate.
    time_varying:
      # The day's mean offered loads.
      loads: [25, 100, 400]
      # The amplitude of the arrival rate, as a fraction of its mean.
      amplitude: 0.5
      # The length of the day, in mean service times.
      period: 24
      # The number of periods in the day, each with one arrival rate and one headcount.
      rows: 96
      # The spare capacity, in standard deviations of the infinite-server load.
      beta: 1
    # Theorems 10.4.1 and 10.4.3: the steady state of delay and loss systems.
    steady_state:
      # The interarrival distribution: exponential, deterministic, gamma or hyperexponential.
      arrivals: {distribution: gamma, scv: 4}
      # The numbers of servers, up to 100,000.
      servers: [100, 1000, 1e4, 1e5]
      # β = (m − γ)/√m for the delay system.
      delay_betas: [0.25, 0.5, 0.75, 1, 1.5, 2, 2.5]
      # β = (m − γ)/√γ for the loss system.
      loss_betas: {from: -1, to: 3, count: 9, spacing: linear}
      # The value of (m − γ)/γ, which the printed form of (4.23) holds fixed.
      margin: 1
      # The numbers of servers at that margin.
      margin_servers: [10, 30, 100, 300]
    # Theorems 10.4.2 and 10.4.4: the diffusion limits of delay and loss systems.
    paths:
      # The interarrival distribution.
      arrivals: {distribution: gamma, scv: 4}
      # The numbers of servers.
      servers: [10, 100, 1000]
      # β, which is (m − γ)/√m for the delay system and (m − γ)/√γ for the loss system.
      beta: 1
      # The delay system's initial value of (Q − m)/√m.
      delay_start: 1
      # The loss system's initial value of (Q − m)/√γ.
      loss_start: -3
      # The times at which the mean is estimated.
      times: {from: 0.25, to: 2, count: 8, spacing: linear}
      # The levels at which the cdf is estimated, at the last time and in steady state.
      levels: {from: -4.25, to: 3.25, count: 11, spacing: linear}
      # The number of paths for each system and size.
      replications: 1600
      # The runs that estimate the steady-state distribution of the largest delay system.
      steady_state:
        # The warm-up before the first observation, in mean service times.
        warmup: 25
        # The number of observations on each path.
        observations: 250
        # The number of paths for each case.
        replications: 32
    # Figures 10.1 and 10.2: the effort of estimating a blocking probability by simulation.
    workload_factors:
      # The numbers of servers.
      servers: [25, 50, 100, 200, 400, 800]
      # β = (γ − m)/√γ, which is positive in overload.
      betas: {from: -4, to: 4, count: 33, spacing: linear}
      # The blocking probability that is held fixed as the system grows.
      blocking: 0.05
      # The numbers of servers at that blocking probability.
      growing_servers: [10, 100, 1000, 1e4, 1e5, 1e6]
    # Section 10.4.4: the estimators of the blocking probability.
    estimators:
      # The number of servers.
      servers: 100
      # β = (γ − m)/√γ for M/M/m/m.
      betas: [-2, -1, 0, 1, 2]
      # Other loss systems, on which the approximation (4.29) is tested.
      models:
        - {arrivals: exponential, service: deterministic}
        - {arrivals: {distribution: gamma, scv: 0.25}, service: exponential}
        - {arrivals: {distribution: gamma, scv: 4}, service: exponential}
      # β = (γ − m)/√γ for those other loss systems.
      model_betas: [-1, 0, 1]
      # The number of servers m that approximates m = ∞ in (4.30).
      canonical_servers: 1e5
      # The length of the run from which each estimate is made.
      duration: 40
      # The warm-up time before each run.
      warmup: 8
      # The number of estimates for each system and β.
      replications: 800
    # A second check of each limit, against exact values that are extrapolated in the size.
    two_phase:
      # The scv of an interarrival time, from 0.5 to 10.
      arrival_scv: 4
      # The scv of a service time with few servers. With many, service is exponential.
      service_scv: 2
      # The fixed number of servers.
      few_servers: 3
      # The utilizations of the queue with few servers.
      utilizations: [0.8, 0.92, 0.96, 0.98]
      # The arrival rates with infinitely many servers.
      rates: [10, 100, 200, 400]
      # The growing numbers of servers.
      servers: [100, 400, 1600, 6400]
      # The spare capacity β of the many-server paths, as in paths.beta.
      beta: 1
      # β = (γ − m)/√γ for the workload factors of the many-server loss systems.
      factor_betas: [-1, 0, 1]
      # The scaled times at which the paths are observed.
      times: [0.25, 1]

  # Mandelbaum and Momčilović (2008), Queues with many servers: the virtual waiting-time process in
  # the QED regime
  mm2008:
    # Figure 1: M/M/N against utilization.
    economies:
      # The numbers of servers.
      servers: [1, 4, 16, 64]
      # The number of utilizations on each curve.
      points: 50
    # Lemmas 2.1 and 2.2: the sorting recursion, with Poisson arrivals.
    sorting:
      # The numbers of servers.
      servers: [1, 2, 5, 50]
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
      # The offered load per server.
      utilization: 0.95
      # The expected number of customers on each path.
      customers: 4000
    # (9), (11) and (12): the covariance of an infinite-server queue that starts empty.
    covariance:
      # The interarrival distributions.
      arrivals: [exponential, E4, {distribution: hyperexponential, scv: 4}]
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
      # The offered load.
      load: 500
      # The times t in cov(X(t), X(t + r)).
      times: [1.5, 4]
      # The lags r in cov(X(t), X(t + r)).
      lags: [0, 0.5, 1, 1.5, 2, 3, 4]
      # The number of independent paths for each distribution.
      replications: 3000
      # The number of empty queues started along each path, half a mean service time apart.
      origins: 12
    # Figures 2 and 3: trees weighted by simulated paths with Poisson arrivals.
    tree:
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 1.5, 2.2], probabilities: [0.5, 0.3, 0.2]}
      # δ: the initial condition lasts this much longer than the longest service.
      delta: 0.15
      # Up to four times at which to draw the tree. The latest is also drawn with its weights.
      times: [2, 2.8, 3.6, 4.6]
      # The number of servers.
      servers: 2500
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.25
      # The number of independent paths.
      replications: 100
    # Theorem 3.1: the scaled wait against the tree supremum, both from the same customers.
    theorem:
      # The interarrival distribution.
      arrivals: exponential
      # The numbers of servers.
      servers: [16, 160, 1600, 16000]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.25
      # How long a path is compared with its limit, in mean service times.
      duration: 8
      # The number of paths at the largest size. Smaller sizes get up to four times as many.
      replications: 16
      # The number of times at which each path is observed.
      points: 400
      # Service times with finitely many values. Paths are plotted for the first one.
      services:
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
        - {distribution: discrete, values: [1, 1.414214, 3.141593], probabilities: [0.5, 0.3, 0.2]}
      # δ: the initial condition outlasts the longest service by this fraction of the mean.
      delta: 0.1
    # Section 3.5 and Figure 4: constant service from three initial states.
    starts:
      # The interarrival distribution.
      arrivals: exponential
      # The numbers of servers.
      servers: [16, 160, 1600, 16000]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.25
      # How long a path is compared with its limit, in service times.
      duration: 5
      # The number of paths at the largest size. Smaller sizes get up to four times as many.
      replications: 40
      # The number of times at which each path is observed.
      points: 400
      # The constant service time s.
      service_time: 2
    # Corollary 3.2: the convergence of M/D/N from empty to the Gaussian random walk's maximum.
    settling:
      # The number of servers in the simulated queue.
      servers: 1024
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.5
      # The length of each path, in service times.
      periods: 24
      # The number of independent paths of the queue.
      replications: 400
      # The number of independent paths of the limit.
      limit_replications: 1e5
    # Section 1: a rare, very long service time.
    two_valued:
      # Service lasts 1 - epsilon, or rarely 1 + 1/epsilon, with mean and variance 1.
      epsilon: 0.01
      # The numbers of servers.
      servers: [1, 100]
      # The offered load per server.
      utilization: 0.95
      # The customers to simulate at each size. A single server, whose wait is known, gets a tenth.
      customers: 2e8
    # Conjecture 3.1: the lattice recursion against the queue in steady state.
    stationary:
      # The interarrival and service distributions of each queue.
      models:
        - {service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}}
        - {arrivals: E4, service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}}
        - {service: {distribution: lognormal, scv: 1}}
      # The numbers of servers.
      servers: [16, 64, 256, 1024]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 1
      # The number of customers to simulate for each queue and size.
      customers: 1e7
      # The number of steps of the lattice recursion for each queue.
      steps: 16777216
    # Section 3.8: continuous service times on finer lattices, with Poisson arrivals.
    refinement:
      # The service distributions.
      services: [exponential, {distribution: lognormal, scv: 1}]
      # The spare capacity β of the QED regime.
      beta: 1
      # The numbers of lattice steps per mean service time.
      divisions: [1, 2, 4, 8, 16]
      # The length of each run, in mean service times.
      duration: 1048576
    # Section 3.8: the lattice recursion against exact M/E2/N and M/H2/N.
    two_phase:
      # Service distributions with two phases: E2 or hyperexponential.
      services: [E2, {distribution: hyperexponential, scv: 4}]
      # Three or more numbers of servers, up to 1024, from which the limit is extrapolated.
      servers: [8, 16, 32, 64, 128, 256, 512]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 1
      # The number of steps of the lattice recursion for each distribution.
      steps: 33554432
    # The rate at which exact M/G/N queues converge to their limits.
    rate:
      # Service distributions with a density and an scv from 0.2 to 5.
      services: [E2, {distribution: lognormal, scv: 1}, {distribution: hyperexponential, scv: 4}]
      # Three or more numbers of servers.
      servers: [16, 64, 256, 1024, 4096]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 1
    # Remark 3.8: the recursion from several initial waits, with one noise and Poisson arrivals.
    coupling:
      # The service distributions. Paths are plotted for the first one.
      services:
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - deterministic
        - exponential
        - {distribution: lognormal, scv: 1}
      # The spare capacity β of the QED regime.
      beta: 1
      # Constant values of the scaled wait before time 0. Each is coupled with a past wait of 0.
      heights: [4, 16, 64]
      # The length of each path, in mean service times.
      duration: 200
      # The number of noise paths for each distribution.
      replications: 1000
    # Section 4: finding beta for a target, with Poisson arrivals.
    search:
      # The service time, with a finite variance.
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      # The delay probability to staff for.
      delay_probability: 0.2
      # The offered loads R at which to simulate the queue with R + β√R servers.
      loads: [100, 400, 1600]
      # The number of customers to simulate at each load.
      customers: 2e7
      # The number of steps in each run of the lattice recursion.
      steps: 1048576
    # Section 4: predicting the virtual wait, with Poisson arrivals.
    prediction:
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      # The number of servers.
      servers: 1024
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.5
      # How far ahead to predict, in mean service times.
      horizons: [0.05, 0.1, 0.25, 0.45, 1, 2, 4, 16]
      # How long each path is observed, in mean service times. The warm-up is a quarter of this.
      duration: 400
      # The number of independent paths.
      replications: 32
      # The number of draws of the future noise over which each prediction is averaged.
      draws: 64
