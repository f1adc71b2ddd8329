format: 1
seed: 2004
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
    title: A loss system with smooth arrivals, under and over capacity
    arrivals: E4
    service: exponential
    servers: {from: 10, to: 1e4, count: 4}
    beta: [-1, 0, 1]
    waiting_room: 0
    methods: [exact, limit]
