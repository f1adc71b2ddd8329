"""GI/G/N: queues whose service times are neither constant nor exponential."""
