"""Time-varying queues with exponential times, as a Markov chain with piecewise constant rates."""
