"""M/D/N and M/M/N in three general simulation engines, each in the style of its own tutorial.

Each function builds a model with a mean service time of 1, and returns a function that runs it
from empty for about so many arrivals and gives the mean wait.
"""

import random
import statistics
from collections.abc import Callable, Iterator

import cimba
import ciw
import simpy

Model = Callable[[int], float]


def with_cimba(servers: int, rate: float, constant: bool) -> Model:
    """One compiled process for the arrivals and one for each server, joined by a store."""

    class Station(cimba.Model):
        interarrival: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / rate)
        service: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1.0)
        line: cimba.Store[float]
        total_wait: cimba.Output[float]
        served: cimba.Output[float]

        @cimba.on_start
        def reset(self) -> None:
            self.total_wait = 0.0
            self.served = 0.0

        @cimba.process
        def arrive(self) -> None:
            while True:
                cimba.hold(self.interarrival.next())
                self.line.put(cimba.now())

        @cimba.process(copies=servers)
        def serve(self) -> None:
            while True:
                arrival = self.line.get()
                self.total_wait += cimba.now() - arrival
                self.served += 1
                cimba.hold(1.0 if constant else self.service.next())

    station = Station()

    def run(customers: int) -> float:
        window = cimba.Window(duration=customers / rate)
        results = cimba.Experiment(station, window=window, seed=1).run(workers=1)[station]
        return results.total_wait.values.item() / results.served.values.item()

    return run


def with_simpy(servers: int, rate: float, constant: bool) -> Model:
    """One process for each customer, who requests a shared resource."""

    def run(customers: int) -> float:
        rng, environment, waits = random.Random(1), simpy.Environment(), []
        station = simpy.Resource(environment, capacity=servers)

        def customer() -> Iterator[simpy.Event]:
            arrival = environment.now
            with station.request() as turn:
                yield turn
                waits.append(environment.now - arrival)
                yield environment.timeout(1.0 if constant else rng.expovariate(1.0))

        def arrive() -> Iterator[simpy.Event]:
            while True:
                yield environment.timeout(rng.expovariate(rate))
                environment.process(customer())

        environment.process(arrive())
        environment.run(until=customers / rate)
        return statistics.fmean(waits)

    return run


def with_ciw(servers: int, rate: float, constant: bool) -> Model:
    """A network of one node."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[
            ciw.dists.Deterministic(1.0) if constant else ciw.dists.Exponential(1.0)
        ],
        number_of_servers=[servers],
    )

    def run(customers: int) -> float:
        ciw.seed(1)
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(customers / rate)
        return statistics.fmean(record.waiting_time for record in simulation.get_all_records())

    return run
