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
    # Lemmas 1 and 2: cyclic service against first come, first served.
    sample_paths:
      # The number of servers.
      servers: 4
      # The length of each arrival sequence.
      customers: 2e4
      # The long-run load per server.
      utilization: 0.9
      # How many arrivals the drawn path covers.
      shown: 24
    # Theorem 1: the distribution of the wait.
    distributions:
      # The spare capacity.
      beta: 1
      # The sizes.
      servers: [10, 100, 1000, 1e4, 1e5]
      # Interarrival distributions. One that the exact method refuses is only simulated.
      arrivals:
        - exponential
        - {distribution: gamma, scv: 0.25}
        - {distribution: hyperexponential, scv: 4}
        - {distribution: lognormal, scv: 2}
      # Where the distribution of √N·W is evaluated, in units of σ.
      levels: {from: 0, to: 3, count: 16, spacing: linear}
      # Every customer is followed at the sizes up to this one.
      largest_simulated: 1000
      # The length of each simulation.
      customers: 15000000
    # Corollary 2: the number in system of M/D/N.
    number_in_system:
      # The spare capacity.
      beta: 1
      # The sizes.
      servers: [10, 100, 1000, 1e4]
      # Where (Q − N)/√N is evaluated. Each level moves down to a whole number of customers.
      levels: {from: -4, to: 3, count: 29, spacing: linear}
    # Corollary 1 and Theorem 2: the error of the limit, and its rate.
    convergence:
      # Interarrival distributions. The first is featured. A lognormal one is not simulated.
      arrivals:
        - exponential
        - {distribution: gamma, scv: 0.25}
        - {distribution: hyperexponential, scv: 4}
        - {distribution: lognormal, scv: 2}
      # Spare capacities. The first is the featured one, which is simulated too.
      betas: [1, 0.5, 0.773, 2]
      # The sizes.
      servers: {from: 10, to: 1e6, count: 11}
      # Rates are fitted to the sizes from this one on, if there are three.
      smallest_fitted: 100
      # The sizes up to this one are simulated.
      largest_simulated: 1000
      # The customers of one server that each simulation observes.
      rounds: 1e7
      # The simulations of the featured distribution are this many times as long.
      featured_factor: 4
    # Theorem 2 for arrivals on a lattice, and for those with no third moment.
    irregular:
      # The spare capacity.
      beta: 1
      # Shapes of Pareto interarrival times, which then have a variance but no third moment.
      shapes: [2.25, 2.5, 2.75]
      # The sizes for Pareto arrivals.
      servers: {from: 100, to: 1e7, count: 11}
      # The shorter value of a two-valued interarrival time with mean 1.
      short: 0.25
      # The longer value.
      long: 2
      # Square roots of the sizes for two-valued arrivals, from 3 to 1000.
      roots: {from: 10, to: 1000, count: 40}
    # Theorems 1 and 2 for interarrival distributions that change with N.
    hypothesis:
      # The spare capacity.
      beta: 1
      # The shape of Pareto interarrival times, which are cut off at N times their mean.
      shape: 2.5
      # For comparison, they are also cut off at this many times their mean, whatever N is.
      fixed_cut: 10
      # The sizes, from 10.
      servers: {from: 100, to: 1e6, count: 5}
    # Theorem 2 with the paper's rounded number of servers.
    staffing:
      # The β in N = ⌈R + β√R⌉, for M/D/N.
      beta: 1
      # Offered loads R over a wide range.
      loads: {from: 100, to: 1e6, count: 80}
      # Offered loads close enough together to show single teeth.
      close_loads: {from: 100.02, to: 104.02, count: 81, spacing: linear}
    # Corollary 1: other rates of approach to saturation.
    converse:
      # The powers p in 1 − ρ = N^(−p), for M/D/N.
      exponents: [0.25, 0.5, 0.75]
      # The sizes, from 2 to 10⁶.
      servers: {from: 3, to: 1e6, count: 18}
    # Section 4.1: the tail of the wait.
    tail:
      # Drifts of the walk, with σ = 1. The first is also solved exactly, as M/D/N.
      betas: [1, 0.25, 0.5, 2]
      # Where the tail is evaluated.
      levels: {from: 0, to: 5, count: 41, spacing: linear}
      # Where the walk's tail is compared with its asymptote.
      far_level: 18
      # The sizes of the M/D/N queue.
      servers: [100, 1000, 1e4, 1e5]
      # Where the tail of its √N·W is evaluated.
      queue_levels: [0, 1, 2, 3, 4, 5]
    # Section 4.2 and Figure 1: series for the delay probability.
    series:
      # The largest β/σ at which the series and polynomials are evaluated.
      largest: 3
      # How many equally spaced values, up to that one.
      points: 60
    # Section 5.2 and Figures 2 to 5: M/D/N against M/M/N.
    comparison:
      # Where the limits of M/D/N and M/M/N are compared.
      betas: {from: 0.05, to: 5, count: 67, spacing: linear}
      # Values toward both ends, for the limits of the ratios.
      extremes: [1e-6, 0.0001, 0.01, 8, 16, 30]
      # Where the two queues are solved exactly.
      queue_betas: [0.001, 0.5, 1, 1.6, 3, 4.5]
      # The sizes of those queues.
      servers: [100, 1e4, 1e6]
    # Section 5.3: N servers against one fast server.
    single_server:
      # The spare capacity.
      beta: 1
      # The sizes N, each compared with one server that is N times as fast.
      servers: [10, 100, 1000, 1e4]
      # Interarrival distributions.
      arrivals: [exponential, {distribution: hyperexponential, scv: 4}]
      # Where the distribution of √N·W is evaluated, in units of σ.
      levels: {from: 0, to: 3, count: 13, spacing: linear}
    # Section 5.1: correlated interarrival times.
    dependent:
      # The sizes.
      servers: [10, 100, 1000, 1e4, 1e6]
      # The most arrivals drawn at one size.
      customers: 5e7
      # The most customers of one server observed at one size.
      rounds: 8e5
      # The correlation of neighbouring interarrival times, each of which is exponential.
      correlation: 0.8
      # The spare capacity.
      beta: 2
    # Section 5.1: interarrival times of infinite variance.
    heavy_tails:
      # The sizes that are simulated.
      servers: [10, 100, 1000]
      # The most arrivals drawn at one size.
      customers: 4e7
      # The most customers of one server observed at one size.
      rounds: 4e5
      # The Pareto shape a of the interarrival times.
      shape: 1.5
      # The β in R = N − β·N^(1/a), and in the square-root rule R = N − β·√N.
      beta: 1
      # Further sizes, which are solved exactly but not simulated.
      larger_servers: {from: 1e4, to: 1e7, count: 7}

  # Lee (n.d.), Simulation studies on asymptotic approximations analysis of M/M/s and M/D/s queues
  mds:
    # M/M/s at a fixed utilization.
    economies:
      # The numbers of servers.
      servers: {from: 500, to: 5000, count: 10, spacing: linear}
      # The utilization of Figures 3-1 and 3-2 and Table 3-2.
      utilization: 0.9
      # The chosen delay probability of Figures 3-1 and 3-3 and Table 3-3.
      alpha: 0.1
      # The rows of Table 3-2. Figure 3-2 draws the lowest and the highest.
      alphas: {from: 0.05, to: 0.4, count: 8, spacing: linear}
      # The rows of Table 3-3. Figure 3-3 draws the two highest.
      utilizations: {from: 0.75, to: 0.95, count: 5, spacing: linear}
    # M/M/s at the utilization 1 - k / sqrt(servers).
    heavy_traffic:
      # The numbers of servers.
      servers: {from: 500, to: 5000, count: 10, spacing: linear}
      # The chosen delay probability.
      alpha: 0.1
      # Figure 3-4 draws the lowest k, and Figure 3-5 the others.
      k: [1, 2, 3, 4, 5]
    # The mean number in M/D/s, by the two approximations.
    counts:
      # The chosen delay probability.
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
    # The error of the approximations over sizes and utilizations.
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
      # The growing numbers of servers.
      growing_servers: [100, 300, 1000, 3000, 1e4]
    # Crommelin's series.
    series:
      # The numbers of servers.
      servers: [1, 2, 5, 10, 20, 50, 100]
      # The utilizations.
      utilizations: [0.8, 0.9]
      # The customers simulated at each point.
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
      # Monotonicity in n is tried on this many sizes in a row, from the smallest.
      consecutive: 100
      # Uniqueness is tried by counting where demand crosses the load, over this many loads.
      probes: 60
    # The map of the three regimes.
    regimes:
      # The family of the demand function that every measure gets.
      family: exponential
      # Its sensitivity.
      sensitivity: 2
      # Its potentials, one for each column of the map.
      potentials: [0.8, 0.95, 1, 1.25, 2]
      # The x in P(W > x).
      threshold: 0.5
      # The δ of matched demand.
      shortfall: -0.5
      # The sizes that are solved exactly. The map shows the largest.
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
        # γ: demand over capacity when there is no congestion.
        potential: 2
        # k: how fast demand falls with congestion.
        sensitivity: 1
      # The sizes that are simulated.
      servers: [10, 40, 160]
      # The scaled times at which each path is read.
      times: [0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2]
      # The number of paths at each size.
      replications: 1500
      # The length of the steady-state simulation at the largest size. Smaller queues settle sooner,
      # and get fewer in proportion.
      customers: 6e7
      # The sizes whose steady state is solved exactly.
      exact_servers: [10, 40, 160, 1e4, 1e6]
      # Further sizes whose paths are solved exactly, unless n/ζ is above 10,000.
      chain_servers: [640, 2560]
      # Where the tails of the scaled wait and the scaled queue are evaluated.
      levels: {from: 0, to: 4, count: 17, spacing: linear}
    # Sections 8 and 9: the equilibrium as the service rate grows.
    service_rate:
      # Demand as a function of w·μ^δ, for the mean wait w and the service rate μ.
      demand:
        # exponential is γ·exp(−kx), linear is γ·max(1 − kx, 0), and hyperbolic is γ/(1 + kx).
        family: exponential
        # γ: demand over capacity when there is no congestion.
        potential: 2
        # k: how fast demand falls with congestion.
        sensitivity: 1
      # The powers δ.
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
      # The sizes of GI/M/n, up to 10⁵.
      servers: [10, 100, 1000, 1e4]
    # Section 10: the equilibrium with phase-type service.
    phase_type:
      # The service distributions. Arrivals are Poisson.
      services: [E2, {distribution: hyperexponential, scv: 4}]
      # The sizes, from 4 to 1024.
      servers: [16, 64, 256, 1024]
      # The length of each run in the lattice recursion's search for the limiting β.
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
      # The spare capacities. The mean wait is drawn against the scv at the one nearest to 1.
      betas: [0.25, 0.5, 1, 2, 3]
      # Where the lattice recursion runs too, if its steps are enough for the distribution.
      lattice_betas: [1]
      # The length of each of those runs.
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
      # The values of ρ.
      utilizations: [0.7, 0.9, 0.98]
      # When the queue is observed, in units of 1/(1 − ρ)² service times.
      times: [0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
      # Where the cdf of (1 − ρ)·Q is estimated, at the last time.
      levels: {from: 0.15, to: 1.35, count: 7, spacing: linear}
      # Paths for each rule and utilization.
      replications: 1000
    # Theorem 10.3.1 and its Gaussian approximations.
    infinite_servers:
      # The interarrival distribution.
      arrivals: {distribution: gamma, scv: 4}
      # A deterministic, discrete or empirical distribution with at most 100 values.
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      # The arrival rates.
      rates: [2, 16, 128]
      # When the mean and variance are estimated.
      times: {from: 0.5, to: 5, count: 10, spacing: linear}
      # Lags of the covariance, counted from the longest service time.
      lags: {from: 0.5, to: 3.5, count: 7, spacing: linear}
      # The length of the interval in which departures are counted.
      interval: 3
      # Where the steady-state cdf is estimated, in standard deviations from the mean.
      levels: {from: -2, to: 2, count: 9, spacing: linear}
      # Paths for each rate.
      replications: 5000
    # The workload variance in (3.12).
    workload:
      # The service times.
      durations: {from: 0.5, to: 3, count: 6, spacing: linear}
      # The arrival rate.
      rate: 20
      # Paths for each service time.
      replications: 2000
    # The covariance (3.13) of a split stream.
    split:
      # The share of customers in the class that follows short interarrival times.
      shares: {from: 0.1, to: 0.9, count: 9, spacing: linear}
      # The length of a path.
      duration: 200
      # Paths for each share.
      replications: 3000
    # The peakedness (3.16).
    peakedness:
      # Mean service times that pass before the first observation.
      warmup: 25
      # Observations on each path.
      observations: 250
      # Paths for each case.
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
    # Example 10.3.1.
    recovery:
      # Mean service times that pass before the first observation.
      warmup: 25
      # Observations on each path.
      observations: 4000
      # Paths for each case.
      replications: 32
      # The service distributions, scaled to mean 1.
      services: [deterministic, exponential, {distribution: lognormal, scv: 2}]
      # The offered load.
      load: 10
      # The number present.
      present: 15
      # The times that pass.
      lags: [0.2, 0.4, 0.7, 1, 1.5, 2, 3]
    # The infinite-server staffing rule.
    staffing:
      # The tail probabilities to meet.
      targets: [0.2, 0.1, 0.01]
      # The offered loads given to (4.10).
      loads: [10, 100, 1000, 1e4, 1e5, 1e6]
      # The utilizations given to (4.11).
      utilizations: [0.7, 0.9, 0.97, 0.99, 0.997, 0.999]
    # The same rule when the arrival rate changes through the day.
    time_varying:
      # The day's mean offered loads.
      loads: [25, 100, 400]
      # How far the arrival rate swings, as a share of its mean.
      amplitude: 0.5
      # The length of the day, in mean service times.
      period: 24
      # The rows of the day, each with one arrival rate and one headcount.
      rows: 96
      # The spare capacity, in standard deviations of the infinite-server load.
      beta: 1
    # Theorems 10.4.1 and 10.4.3.
    steady_state:
      # An exponential, deterministic, gamma or hyperexponential distribution.
      arrivals: {distribution: gamma, scv: 4}
      # The numbers of servers, up to 100,000.
      servers: [100, 1000, 1e4, 1e5]
      # β = (m − γ)/√m for the delay system.
      delay_betas: [0.25, 0.5, 0.75, 1, 1.5, 2, 2.5]
      # β = (m − γ)/√γ for the loss system.
      loss_betas: {from: -1, to: 3, count: 9, spacing: linear}
      # (m − γ)/γ, which (4.23) as printed holds fixed.
      margin: 1
      # The numbers of servers at that margin.
      margin_servers: [10, 30, 100, 300]
    # Theorems 10.4.2 and 10.4.4.
    paths:
      # The interarrival distribution.
      arrivals: {distribution: gamma, scv: 4}
      # The numbers of servers.
      servers: [10, 100, 1000]
      # (m − γ)/√m for the delay system, and (m − γ)/√γ for the loss system.
      beta: 1
      # The delay system's first value of (Q − m)/√m.
      delay_start: 1
      # The loss system's first value of (Q − m)/√γ.
      loss_start: -3
      # When the mean is estimated.
      times: {from: 0.25, to: 2, count: 8, spacing: linear}
      # Where the cdf is estimated, at the last time and in steady state.
      levels: {from: -4.25, to: 3.25, count: 11, spacing: linear}
      # Paths for each system and size.
      replications: 1600
      # The runs that give the distribution of the idle servers in the largest delay system.
      steady_state:
        # Mean service times that pass before the first observation.
        warmup: 25
        # Observations on each path.
        observations: 250
        # Paths for each case.
        replications: 32
    # Figures 10.1 and 10.2.
    workload_factors:
      # The numbers of servers.
      servers: [25, 50, 100, 200, 400, 800]
      # β = (γ − m)/√γ, which is positive in overload.
      betas: {from: -4, to: 4, count: 33, spacing: linear}
      # The blocking probability that is held fixed as the system grows.
      blocking: 0.05
      # The numbers of servers at that blocking probability.
      growing_servers: [10, 100, 1000, 1e4, 1e5, 1e6]
    # The estimators of section 10.4.4.
    estimators:
      # The number of servers.
      servers: 100
      # β = (γ − m)/√γ for M/M/m.
      betas: [-2, -1, 0, 1, 2]
      # Other systems, on which (4.29) is tried.
      models:
        - {arrivals: exponential, service: deterministic}
        - {arrivals: {distribution: gamma, scv: 0.25}, service: exponential}
        - {arrivals: {distribution: gamma, scv: 4}, service: exponential}
      # β for those systems.
      model_betas: [-1, 0, 1]
      # The size of M/M/m that stands for infinity in (4.30).
      canonical_servers: 1e5
      # The time over which one estimate is made.
      duration: 40
      # The time that passes before it.
      warmup: 8
      # Estimates for each system and β.
      replications: 800
    # A second route to each limit: exact values, extrapolated in the size.
    two_phase:
      # The scv of an interarrival time, from 0.5 to 10.
      arrival_scv: 4
      # The scv of a service time with few servers. With many, service is exponential.
      service_scv: 2
      # The fixed number of servers.
      few_servers: 3
      # Their utilizations.
      utilizations: [0.8, 0.92, 0.96, 0.98]
      # The arrival rates with infinitely many servers.
      rates: [10, 100, 200, 400]
      # The growing numbers of servers.
      servers: [100, 400, 1600, 6400]
      # Their spare capacity on the paths, as in paths.beta.
      beta: 1
      # β = (γ − m)/√γ for their workload factors.
      factor_betas: [-1, 0, 1]
      # The scaled times at which the paths are read.
      times: [0.25, 1]

  # Mandelbaum and Momčilović (2008), Queues with many servers: the virtual waiting-time process in
  # the QED regime
  mm2008:
    # Figure 1: M/M/N against utilization.
    economies:
      # The numbers of servers.
      servers: [1, 4, 16, 64]
      # Utilizations on each curve.
      points: 50
    # Lemmas 2.1 and 2.2: the sorting recursion, with Poisson arrivals.
    sorting:
      # The numbers of servers.
      servers: [1, 2, 5, 50]
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
      # The load on each server.
      utilization: 0.95
      # The length of each trace.
      customers: 4000
    # (9), (11) and (12): the covariance of an infinite-server queue that starts empty.
    covariance:
      # The interarrival distributions.
      arrivals: [exponential, E4, {distribution: hyperexponential, scv: 4}]
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
      # The offered load.
      load: 500
      # The earlier of the two times.
      times: [1.5, 4]
      # How much later the second of the two times is.
      lags: [0, 0.5, 1, 1.5, 2, 3, 4]
      # Independent paths for each distribution.
      replications: 3000
      # Empty queues started along each path, half a mean service time apart.
      origins: 12
    # Figures 2 and 3: trees weighted by simulated paths with Poisson arrivals.
    tree:
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 1.5, 2.2], probabilities: [0.5, 0.3, 0.2]}
      # δ: the initial condition lasts this much longer than the longest service.
      delta: 0.15
      # Up to four times at which to draw the tree. The last one gets its weights.
      times: [2, 2.8, 3.6, 4.6]
      # The number of servers.
      servers: 2500
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.25
      # Independent paths.
      replications: 100
    # Theorem 3.1: the scaled wait against the tree supremum, for the same customers.
    theorem:
      # The interarrival distribution.
      arrivals: exponential
      # The numbers of servers.
      servers: [16, 160, 1600, 16000]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.25
      # Mean service times over which a path is compared with its limit.
      duration: 8
      # Independent paths at the largest size. Smaller sizes get up to four times as many.
      replications: 16
      # Times at which a path is observed.
      points: 400
      # Service times with finitely many values. The first one's paths are drawn.
      services:
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
        - {distribution: discrete, values: [1, 1.414214, 3.141593], probabilities: [0.5, 0.3, 0.2]}
      # δ: the initial condition outlasts the longest service by this share of a mean service.
      delta: 0.1
    # Section 3.5 and Figure 4: constant service from three initial states.
    starts:
      # The interarrival distribution.
      arrivals: exponential
      # The numbers of servers.
      servers: [16, 160, 1600, 16000]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.25
      # Service times over which a path is compared with its limit.
      duration: 5
      # Independent paths at the largest size. Smaller sizes get up to four times as many.
      replications: 40
      # Times at which a path is observed.
      points: 400
      # The constant s.
      service_time: 2
    # Corollary 3.2: M/D/N from empty, on its way to the Gaussian walk's maximum.
    settling:
      # The size of the simulated queue.
      servers: 1024
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.5
      # Service times to follow.
      periods: 24
      # Independent paths of the queue.
      replications: 400
      # Independent paths of the limit.
      limit_replications: 1e5
    # Section 1: a rare, very long service time.
    two_valued:
      # Service lasts 1 - epsilon, or rarely 1 + 1/epsilon, with mean and variance 1.
      epsilon: 0.01
      # The numbers of servers.
      servers: [1, 100]
      # The load on each server.
      utilization: 0.95
      # Customers simulated at each size. A single server, whose wait is known, gets a tenth.
      customers: 2e8
    # Conjecture 3.1: the lattice recursion against the queue in steady state.
    stationary:
      # The distributions of each queue.
      models:
        - {service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}}
        - {arrivals: E4, service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}}
        - {service: {distribution: lognormal, scv: 1}}
      # The numbers of servers.
      servers: [16, 64, 256, 1024]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 1
      # Customers simulated for each queue and size.
      customers: 1e7
      # Steps of the lattice recursion for each queue.
      steps: 16777216
    # Section 3.8: continuous service times on finer lattices, with Poisson arrivals.
    refinement:
      # The service distributions.
      services: [exponential, {distribution: lognormal, scv: 1}]
      # The spare capacity.
      beta: 1
      # Lattice steps in a mean service time.
      divisions: [1, 2, 4, 8, 16]
      # Mean service times that each run lasts.
      duration: 1048576
    # Section 3.8: the lattice recursion against exact M/E2/N and M/H2/N.
    two_phase:
      # Service distributions with two phases: E2 or hyperexponential.
      services: [E2, {distribution: hyperexponential, scv: 4}]
      # Three sizes or more, up to 1024, from which the limit is extrapolated.
      servers: [8, 16, 32, 64, 128, 256, 512]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 1
      # Steps of the lattice recursion for each distribution.
      steps: 33554432
    # How fast exact M/G/N queues reach their limits.
    rate:
      # Service distributions with a density and an scv from 0.2 to 5.
      services: [E2, {distribution: lognormal, scv: 1}, {distribution: hyperexponential, scv: 4}]
      # Three sizes or more.
      servers: [16, 64, 256, 1024, 4096]
      # Utilization is 1 - beta / sqrt(servers).
      beta: 1
    # Remark 3.8: the recursion from several starts, with the same noise and Poisson arrivals.
    coupling:
      # The service distributions. The first one's paths are drawn.
      services:
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - deterministic
        - exponential
        - {distribution: lognormal, scv: 1}
      # The spare capacity.
      beta: 1
      # Scaled waits that have lasted for ever by time 0. Each is coupled with a past of no wait.
      heights: [4, 16, 64]
      # Mean service times that are followed.
      duration: 200
      # Paths of the noise for each distribution.
      replications: 1000
    # Section 4: finding beta for a target, with Poisson arrivals.
    search:
      # The service time, with a finite variance.
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      # The delay probability to staff for.
      delay_probability: 0.2
      # Offered loads at which to staff by R + β√R, and to simulate the result.
      loads: [100, 400, 1600]
      # Customers simulated at each load.
      customers: 2e7
      # Steps in each run of the lattice recursion.
      steps: 1048576
    # Section 4: predicting the virtual wait, with Poisson arrivals.
    prediction:
      # The service time, with finitely many values.
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      # The number of servers.
      servers: 1024
      # Utilization is 1 - beta / sqrt(servers).
      beta: 0.5
      # How far ahead, in mean service times.
      horizons: [0.05, 0.1, 0.25, 0.45, 1, 2, 4, 16]
      # Mean service times observed in each path, after a warm-up a quarter as long.
      duration: 400
      # Independent paths.
      replications: 32
      # Futures of the noise over which each prediction is averaged.
      draws: 64
