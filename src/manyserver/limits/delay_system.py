"""What the limits of queues that serve everyone have in common."""

import math

from manyserver.model.queue import Queue
from manyserver.model.results import Performance


class DelaySystemLimit(Performance[float]):
    """Nobody is lost, and waits are on the scale (mean service time)/√N."""

    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self._unit = queue.service.mean / math.sqrt(queue.servers)

    @property
    def utilization(self) -> float:
        return self.queue.traffic_intensity

    @property
    def blocking_probability(self) -> float:
        return 0.0

    @property
    def abandonment_probability(self) -> float:
        return 0.0
