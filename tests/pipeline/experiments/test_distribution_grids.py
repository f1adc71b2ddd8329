import pytest

from manyserver.model.errors import InputError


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


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("service: none", r"mine\.service\.distribution: "),
        ("service: [M, none]", r"mine\.service\[1\]\.distribution: "),
        ("service: M\narrivals: [M, null]", r"mine\.arrivals\[1\]: expected"),
        (
            "service: {distribution: mixture, laws: [{distribution: M, mean: N}, null], "
            "weights: [0.5, 0.5]}",
            r"mine\.service\.laws\[1\]: expected a distribution, at N = 4",
        ),
    ],
)
def test_a_missing_distribution_is_reported_without_a_class_name(experiment, entry, message):
    with pytest.raises(InputError, match=message) as raised:
        experiment(f"servers: 4\nbeta: 1\n{entry}")
    assert "Spec" not in str(raised.value)
