format: 1
seed: 2004
experiments:
  bursty:
    title: Bursty arrivals at constant service
    arrivals: {distribution: hyperexponential, scv: 4}
    service: {distribution: deterministic, mean: 1}
    servers: [10, 100, 1000]
    beta: [0.5, 1]
    methods: [exact, limit, simulation]
  pooling:
    title: What pooling buys at 90 % utilization, with calls of 180 s
    arrivals: exponential
    service: {distribution: exponential, mean: 180}
    servers: {from: 5, to: 200, count: 5}
    utilization: 90%
    methods: [exact, limit, simulation]
    tail_points: [0, 10, 20, 40, 60]
    precision: 2%
  loss:
    title: A loss system with smooth arrivals, under and over capacity
    arrivals: E4
    service: exponential
    servers: {from: 10, to: 1e4, count: 4}
    beta: [-1, 0, 1]
    waiting_room: 0
    methods: [exact, limit]
studies:
  jmm2004:
    sample_paths:
      servers: 4
      customers: 2e4
      utilization: 0.9
      shown: 24
    distributions:
      arrivals:
        - exponential
        - {distribution: gamma, scv: 0.25}
        - {distribution: hyperexponential, scv: 4}
        - {distribution: lognormal, scv: 2}
      beta: 1
      servers: [10, 100, 1000, 1e4, 1e5]
      levels: {from: 0, to: 3, count: 16, spacing: linear}
      largest_simulated: 1000
      customers: 4e7
    number_in_system:
      beta: 1
      servers: [10, 100, 1000, 1e4]
      levels: {from: -4, to: 3, count: 29, spacing: linear}
    convergence:
      arrivals:
        - exponential
        - {distribution: gamma, scv: 0.25}
        - {distribution: hyperexponential, scv: 4}
      betas: [1, 0.5, 0.773, 2]
      servers: {from: 10, to: 1e6, count: 11}
      smallest_fitted: 100
      largest_simulated: 1000
      rounds: 1e7
    staffing:
      beta: 1
      loads: {from: 100, to: 1e6, count: 80}
      close_loads: {from: 100.02, to: 104.02, count: 81, spacing: linear}
    converse:
      exponents: [0.25, 0.5, 0.75]
      servers: {from: 3, to: 1e6, count: 18}
    tail:
      betas: [1, 0.25, 0.5, 2]
      levels: {from: 0, to: 5, count: 41, spacing: linear}
      far_level: 18
      servers: [100, 1000, 1e4, 1e5]
      queue_levels: [0, 1, 2, 3, 4, 5]
    series:
      largest: 3
      points: 60
    comparison:
      betas: {from: 0.05, to: 5, count: 67, spacing: linear}
      extremes: [1e-6, 1e-4, 0.01, 8, 16, 30]
      queue_betas: [0.001, 0.5, 1, 1.6, 3, 4.5]
      servers: [100, 1e4, 1e6]
    single_server:
      arrivals: [exponential, {distribution: hyperexponential, scv: 4}]
      beta: 1
      servers: [10, 100, 1000]
      levels: {from: 0, to: 3, count: 13, spacing: linear}
    dependent:
      servers: [10, 30, 100, 300, 1000]
      customers: 5e7
      rounds: 4e5
      correlation: 0.8
      beta: 2
    heavy_tails:
      servers: [10, 100, 1000, 1e4]
      customers: 2e8
      rounds: 4e5
      shape: 1.5
      beta: 1
  mds:
    economies:
      servers: {from: 500, to: 5000, count: 10, spacing: linear}
      utilization: 0.9
      alpha: 0.1
      alphas: {from: 0.05, to: 0.4, count: 8, spacing: linear}
      utilizations: {from: 0.75, to: 0.95, count: 5, spacing: linear}
    heavy_traffic:
      servers: {from: 500, to: 5000, count: 10, spacing: linear}
      alpha: 0.1
      k: [1, 2, 3, 4, 5]
    counts:
      alpha: 0.1
      heavy_utilization: 0.95
      light_utilization: 0.3
      few_servers: {from: 1, to: 30, count: 30, spacing: linear}
      more_servers: {from: 50, to: 1500, count: 30, spacing: linear}
      many_servers: {from: 500, to: 5000, count: 10, spacing: linear}
    accuracy:
      servers: [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 2000, 5000]
      utilizations: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99]
    extremes:
      servers: 10
      distances: [1e-4, 0.001, 0.01, 0.1]
      utilization: 0.7
      growing_servers: [100, 300, 1000, 3000, 1e4]
    series:
      servers: [1, 2, 5, 10, 20, 50, 100]
      utilizations: [0.8, 0.9]
      customers: 5e6
  whitt2003:
    equilibria:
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
      servers: {from: 1, to: 1e6, count: 13}
      consecutive: 100
      probes: 60
    regimes:
      family: exponential
      sensitivity: 2
      potentials: [0.8, 0.95, 1, 1.25, 2]
      threshold: 0.5
      shortfall: -0.5
      servers: [100, 1e4, 1e6]
    robustness:
      demands:
        - {name: mean wait, measure: mean_wait}
        - {name: delay probability, measure: delay_probability, family: linear}
        - {name: response time (b), measure: response_time, potential: 1, sensitivity: 2}
        - {name: matched demand, measure: matched_wait, potential: 1, sensitivity: 2, shortfall: 0.5}
      servers: {from: 10, to: 1e7, count: 7}
      coefficient: 0.25
      powers: [0.25, 0.5, 0.75, 1]
    brownian:
      demand:
        family: exponential
        potential: 2
        sensitivity: 1
      servers: [10, 40, 160]
      times: [0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2]
      replications: 4000
      customers: 6e7
      exact_servers: [10, 40, 160, 1e4, 1e6]
      levels: {from: 0, to: 4, count: 17, spacing: linear}
    service_rate:
      demand:
        family: exponential
        potential: 2
        sensitivity: 1
      expectations: [0, 0.5, 1, 2]
      servers: 5
      rates: {from: 1, to: 1e12, count: 25}
    renewal:
      arrivals: [deterministic, {distribution: hyperexponential, scv: 4}]
      potential: 2
      servers: [10, 100, 1000, 1e4]
  whitt2002:
    routing:
      servers: 3
      arrivals: {distribution: gamma, scv: 2}
      service: {distribution: gamma, scv: 0.5}
      utilizations: [0.7, 0.9, 0.98]
      times: [0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
      levels: {from: 0.15, to: 1.35, count: 7, spacing: linear}
      replications: 2400
    infinite_servers:
      arrivals: {distribution: gamma, scv: 4}
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      rates: [2, 16, 128]
      times: {from: 0.5, to: 5, count: 10, spacing: linear}
      lags: {from: 0.5, to: 3.5, count: 7, spacing: linear}
      interval: 3
      levels: {from: -2, to: 2, count: 9, spacing: linear}
      replications: 5000
    workload:
      durations: {from: 0.5, to: 3, count: 6, spacing: linear}
      rate: 20
      replications: 2000
    split:
      shares: {from: 0.1, to: 0.9, count: 9, spacing: linear}
      duration: 200
      replications: 3000
    peakedness:
      warmup: 25
      observations: 250
      replications: 32
      arrivals: [{distribution: gamma, scv: 0.25}, {distribution: hyperexponential, scv: 4}]
      services:
        - deterministic
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - exponential
        - {distribution: lognormal, scv: 2}
      loads: [2, 20, 200]
      target: 0.1
    recovery:
      warmup: 25
      observations: 4000
      replications: 32
      services: [deterministic, exponential, {distribution: lognormal, scv: 2}]
      load: 10
      present: 15
      lags: [0.2, 0.4, 0.7, 1, 1.5, 2, 3]
    staffing:
      targets: [0.2, 0.1, 0.01]
      loads: [10, 100, 1000, 1e4, 1e5, 1e6]
      utilizations: [0.7, 0.9, 0.97, 0.99, 0.997, 0.999]
    steady_state:
      arrivals: {distribution: gamma, scv: 4}
      servers: [100, 1000, 1e4, 1e5]
      delay_betas: [0.25, 0.5, 0.75, 1, 1.5, 2, 2.5]
      loss_betas: {from: -1, to: 3, count: 9, spacing: linear}
      margin: 1
      margin_servers: [10, 30, 100, 300]
    paths:
      arrivals: {distribution: gamma, scv: 4}
      servers: [10, 100, 1000]
      beta: 1
      delay_start: 1
      loss_start: -3
      times: {from: 0.25, to: 2, count: 8, spacing: linear}
      levels: {from: -4.25, to: 3.25, count: 11, spacing: linear}
      replications: 3000
      steady_state:
        warmup: 25
        observations: 250
        replications: 32
    workload_factors:
      servers: [25, 50, 100, 200, 400, 800]
      betas: {from: -4, to: 4, count: 33, spacing: linear}
      blocking: 0.05
      growing_servers: [10, 100, 1000, 1e4, 1e5]
    estimators:
      servers: 100
      betas: [-2, -1, 0, 1, 2]
      models:
        - {arrivals: exponential, service: deterministic}
        - {arrivals: {distribution: gamma, scv: 0.25}, service: exponential}
        - {arrivals: {distribution: gamma, scv: 4}, service: exponential}
      model_betas: [-1, 0, 1]
      canonical_servers: 1e5
      duration: 40
      warmup: 8
      replications: 800
  mm2008:
    economies:
      servers: [1, 4, 16, 64]
      points: 50
    sorting:
      servers: [1, 2, 5, 50]
      service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
      utilization: 0.95
      customers: 4000
    covariance:
      arrivals: [exponential, E4, {distribution: hyperexponential, scv: 4}]
      service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
      load: 500
      times: [1.5, 4]
      lags: [0, 0.5, 1, 1.5, 2, 3, 4]
      replications: 3000
    tree:
      service: {distribution: discrete, values: [1, 1.5, 2.2], probabilities: [0.5, 0.3, 0.2]}
      delta: 0.15
      times: [2, 2.8, 3.6, 4.6]
      servers: 2500
      beta: 0.25
      replications: 100
    theorem:
      arrivals: exponential
      servers: [16, 160, 1600, 1.6e4]
      beta: 0.25
      duration: 8
      replications: 16
      points: 400
      services:
        - {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
        - {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}
        - {distribution: discrete, values: [1, 1.414214, 3.141593], probabilities: [0.5, 0.3, 0.2]}
      delta: 0.1
    starts:
      arrivals: exponential
      servers: [16, 160, 1600, 1.6e4]
      beta: 0.25
      duration: 5
      replications: 24
      points: 400
      service_time: 2
    settling:
      servers: 1024
      beta: 0.5
      periods: 24
      replications: 400
      limit_replications: 1e5
    two_valued:
      epsilon: 0.01
      servers: [1, 100]
      utilization: 0.95
      customers: 1e8
    stationary:
      models:
        - {service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}}
        - {arrivals: E4, service: {distribution: discrete, values: [1, 2, 4], probabilities: [0.5, 0.3, 0.2]}}
        - {service: {distribution: lognormal, scv: 1}}
      servers: [16, 64, 256, 1024]
      beta: 1
      customers: 2.5e7
      steps: 16777216
    refinement:
      services: [exponential, {distribution: lognormal, scv: 1}]
      beta: 1
      divisions: [1, 2, 4, 8, 16]
      duration: 1048576
    search:
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      delay_probability: 0.2
      loads: [100, 400, 1600]
      customers: 2e7
      steps: 1048576
    prediction:
      service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}
      servers: 1024
      beta: 0.5
      horizons: [0.05, 0.1, 0.25, 0.45, 1, 2, 4, 16]
      duration: 400
      replications: 32
