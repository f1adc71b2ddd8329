import pytest


def test_mixtures_and_phase_type_distributions_run_from_a_config(run):
    results = run("""
        servers: 1
        utilization: 0.5
        methods: exact
        service:
          - {distribution: mixture, laws: [M, E2], weights: [0.5, 0.5], mean: [1, 2]}
          - {distribution: PH, start: [1, 0], rates: [[-4, 4], [0, -4]]}
    """)
    waits = results["table"].query("quantity == 'mean_wait'")["value"]
    assert sorted(waits) == pytest.approx([0.375, 0.875, 1.75])  # Pollaczek and Khinchine
