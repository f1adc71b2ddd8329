"""What is being asked: distributions, queues, and the shape of an answer."""
