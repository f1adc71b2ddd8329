"""A name means the same distribution in Kendall's notation, in an option and in a config."""

import pytest
from pydantic import TypeAdapter, ValidationError

import manyserver as ms
from manyserver.model import families, units
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import Number, ServiceLevel


@pytest.mark.parametrize(
    ("name", "scv", "expected_scv"),
    [
        ("Poisson", None, 1),
        ("constant", None, 0),
        ("E_4", None, 0.25),
        ("GI", 0.7, 0.7),
        ("Ek", 0.5, 0.5),
        ("h2", 4, 4),
        ("Log-Normal", 2, 2),
        ("LN(2)", None, 2),
        ("weibull", 3, 3),
        ("weibull(shape=0.5)", None, 5),
        ("uniform", None, 1 / 3),
        ("uniform(low=1, high=2)", None, 1 / 27),
        ("pareto(2.5)", None, 0.8),
        ("beta(a=2, b=2)", None, 0.2),
    ],
)
def test_a_name_gives_one_distribution_everywhere(name, scv, expected_scv):
    by_option = families.from_symbol(name, 3.0, scv, "service")
    queue = ms.Queue.from_kendall(f"M/{name}/5/7", arrival_rate=1, mean_service=3, service_scv=scv)
    in_config = DistributionSpec.model_validate(
        {"distribution": name, "mean": 3, "scv": scv}
    ).build()
    assert by_option == queue.service == in_config
    assert (by_option.mean, by_option.scv) == pytest.approx((3, expected_scv))


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("lognormel", "did you mean lognormal"),
        ("weibull", "give the service scv"),
        ("pareto", r"as in pareto\(2.5\)"),
        ("pareto(scv=2)", "it takes shape"),
        ("E2(scv=1)", "twice"),
        ("M(2)", "takes none"),
        ("discrete", "in a config"),
    ],
)
def test_a_bad_name_gets_its_cure(name, cure):
    with pytest.raises(ms.InputError, match=cure):
        families.from_symbol(name, 1.0, None, "service")


@pytest.mark.parametrize("text", [".8/20", "0.8/20", "80/20", "80 % / 20", "8e-1/2e1"])
def test_a_config_reads_a_service_level_as_a_command_does(text):
    share, within = units.service_level(text, "--service-level")
    assert TypeAdapter(ServiceLevel).validate_python(text) == (share, within.value) == (0.8, 20)


def test_a_config_reads_numbers_as_a_command_does_but_for_commas():
    read = TypeAdapter(Number).validate_python
    assert read("1.1%") == units.share("1.1%", "x") == 0.011
    assert (read("−1e3"), read("1_000"), read("1e-3%")) == (-1000, 1000, 1e-5)
    with pytest.raises(ValidationError, match="a list"):
        read("1,2")
