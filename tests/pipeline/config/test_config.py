import textwrap
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from manyserver import InputError
from manyserver.pipeline.config.model import resolve
from manyserver.pipeline.config.reading import MAX_BYTES, Document, read_document
from manyserver.pipeline.experiments.design.experiment import Experiment
from manyserver.pipeline.jobs import sources

CLEAN = """\
experiments:
  mine:
    title: Café à Noël
    arrivals: {distribution: exponential}
    service: {distribution: deterministic}
    servers: [1000]
    beta: [0.001]
    methods: [simulation]
    customers: 1000000
"""


@pytest.fixture
def load(tmp_path):
    def load(*texts):
        paths = [tmp_path / f"file{i}.yaml" for i in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        return resolve([read_document(path) for path in paths])

    return load


@pytest.mark.parametrize(
    "typed",
    [
        CLEAN.replace("1000000", "1e6"),
        CLEAN.replace("1000000", "'1.0E+6'"),
        CLEAN.replace("[1000]", "1_000"),
        CLEAN.replace("[0.001]", "1e-3"),
        CLEAN.replace("[0.001]", "[.001, 0.1%]"),
        CLEAN.replace("[simulation]", "Simulation"),
        CLEAN.replace("{distribution: exponential}", "M"),
        CLEAN.replace("exponential", "Exponential"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}"),
        f"---\n{CLEAN}...\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
    ],
    ids=range(14),
)
def test_configs_as_people_type_them(load, typed):
    config = load(typed)
    assert config == load(CLEAN)
    mine = config.experiments["mine"]
    assert (mine.title, mine.servers, mine.beta) == ("Café à Noël", [1000], [0.001])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "servers",
            "server",
            "line 6: experiments.mine.server: unknown key; did you mean servers?",
        ),
        ("experiments", "experiment", "line 1: experiment: unknown key; did you mean experiments?"),
        ("customers", "beta", "line 9: experiments.mine.beta: given twice, first on line 7"),
        ("[1000]", "[]", "experiments.mine.servers: the list is empty"),
        ("[1000]", "[10, 2.5]", "experiments.mine.servers[1]: expected a whole number"),
        ("[1000]", "yes", "servers: expected a number"),
        ("[1000]", "{from: 1, to: 9, count: 1e9}", "servers.count: expected less than or equal"),
        ("[1000]", "{from: 1, too: 9, count: 3}", "servers.too: unknown key; did you mean to?"),
        ("[0.001]", "40", "experiments.mine.beta: beta = 40 leaves no load at 1000 servers"),
        ("[0.001]", "0", "experiments.mine.beta: 0 overloads 1000 servers"),
        ("[0.001]", "nan", "beta[0]: expected a finite number"),
        ("[0.001]", "2 3", "expected a number such as"),
        ("[0.001]", "!!python/name:os.getcwd ''", "tags (!) are not read"),
        ("[0.001]", "[1", "not valid YAML"),
        ("[0.001]", "[" * 50 + "]" * 50, "levels deep"),
        ("[0.001]", "&a [*a]", "no &a is complete"),
        ("1000000", "1e30", "experiments.mine.customers: "),
        ("1000000", "1e6\n    precision: 1%", "precision: customers also sets"),
        ("1000000", "1e6\n    utilization: 0.5", "utilization: the load is also given as beta"),
        ("  mine", "  ../mine", "experiments.../mine: the name becomes a folder"),
        ("  mine", "  JMM2004", "a study or another experiment has this name"),
        ("deterministic", "determinstic", "service.distribution: unknown distribution"),
        ("deterministic", "gamma", "experiments.mine.service.scv: missing"),
        ("deterministic", "hyperexponential, scv: 0.5", "service: a hyperexponential scv must"),
        ("exponential", "exponential, mean: 2", "arrivals.mean: beta sets the arrival rate"),
        ("experiments:", "format: 99\nexperiments:", "upgrade manyserver"),
    ],
    ids=range(26),
)
def test_a_mistake_gets_one_line_with_its_location(load, old, new, message):
    with pytest.raises(InputError) as error:
        load(CLEAN.replace(old, new))
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_a_method_that_cannot_solve_the_model_is_refused_or_left_out(load):
    pareto = CLEAN.replace("deterministic", "pareto, shape: 1.9").replace("0.001", "1")
    with pytest.raises(InputError, match="methods: remove exact"):
        load(pareto.replace("[simulation]", "[exact]"))
    unnamed = load(pareto.replace("[simulation]", "")).experiments["mine"]
    assert list(unnamed.design.methods.shown) == ["simulation"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1000]", "[100, 2,500]", "line 6: experiments.mine.servers: 2,500 .* write 2500"),
        ("[0.001]", "[1,5, 2]", "beta: 1,5 is read as two numbers; write 1.5"),
        (
            "beta: [0.001]",
            "utilization: 95\n    patience: M",
            "line 7: .*utilization: .* write 95%",
        ),
    ],
)
def test_a_likely_typo_gets_a_warning(load, old, new, message):
    with pytest.warns(UserWarning, match=message):
        load(CLEAN.replace(old, new))


@pytest.mark.filterwarnings("error")
def test_a_list_with_no_spaces_is_no_typo(load):
    assert load(CLEAN.replace("[1000]", "[10,100,500]")).experiments["mine"].servers == [
        10,
        100,
        500,
    ]


@pytest.mark.parametrize(
    "key", [k for k, field in Experiment.model_fields.items() if field.examples]
)
def test_a_value_of_the_wrong_form_is_shown_a_form_that_works(load, key):
    def entry(value):
        content = yaml.safe_load(CLEAN)
        content["experiments"]["mine"][key] = value
        return yaml.safe_dump(content)

    with pytest.raises(InputError, match=f"a form that works is {key}: ") as error:
        load(entry([[["?"]]]))
    form = yaml.safe_load(str(error.value).partition("a form that works is ")[2])[key]
    TypeAdapter(Experiment.model_fields[key].rebuild_annotation()).validate_python(form)


def test_a_typo_in_a_formula_ends_with_the_name_that_was_meant(load):
    with pytest.raises(InputError, match=r"mine\.servers: .*did you mean ceil\?$"):
        load(CLEAN.replace("[1000]", "ciel(1000 * beta)"))


def test_huge_files_and_alias_expansion_are_refused(load):
    with pytest.raises(InputError, match="MiB"):
        load("#" * (MAX_BYTES + 1))
    levels = [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 30)]
    with pytest.raises(InputError, match="with aliases"):
        load("\n".join(["a0: &a0 1", *levels]))


def test_a_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="line 3: not UTF-8"):
        load(CLEAN.encode("cp1252"))


def test_an_overlay_merges_replaces_and_switches_off(load):
    base = CLEAN.replace("deterministic", "gamma, scv: 2").replace("mine:", "mine: &mine")
    overlay = """
        studies: {jmm2004: null}
        experiments:
          mine: {utilization: 90%, service: {distribution: M}, title: null, precision: 0.1}
    """
    config = load(base + "  other: {<<: *mine, servers: 5}", textwrap.dedent(overlay))
    mine, other = config.experiments.values()
    assert (mine.beta, mine.utilization, mine.title, mine.customers) == (None, [0.9], None, None)
    assert (mine.service[0].label, other.service[0].label) == ("exponential", "gamma (scv 2)")
    assert (mine.servers, other.servers) == ([1000], [5])
    assert "jmm2004" not in config.active_studies()


def test_the_error_names_the_file_that_set_the_key(load):
    with pytest.raises(InputError, match=r"file1\.yaml, line 2: seed"):
        load(CLEAN, "\nseed: -1")
    with pytest.raises(InputError, match=r"^--config: seed"):
        resolve(
            [Document("file", {"seed": "1"}, {("seed",): 1}), Document("--config", {"seed": -1})]
        )


SCALARS = st.sampled_from([None, "", "0", "-1", "3", "1e400", "1e-320", "M", "E0", "x", "²", "%"])
KEYS = st.sampled_from(
    [
        "distribution",
        "scv",
        "from",
        "to",
        "count",
        "values",
        "mean",
        "shape",
        "samples",
        "x",
        "source",
    ]
)
JUNK = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=5
)


@pytest.mark.parametrize("key", list(Experiment.model_fields))
@given(junk=JUNK)
def test_any_value_is_accepted_or_refused_cleanly(key, junk):
    content = yaml.safe_load(CLEAN) | {"studies": None}
    content["experiments"]["mine"][key] = junk
    try:
        outcome = resolve([Document("junk", content)]).experiments["mine"].design.grid.points
    except InputError as error:
        outcome = "experiments.mine" in str(error)
    assert outcome


@pytest.mark.parametrize(
    "path",
    [sources.home() / "config.yaml", *Path(__file__).parents[2].glob("data/formats/*/config.yaml")],
    ids=lambda path: path.parent.name,
)
def test_the_shipped_config_and_every_released_format_open(path):
    config = resolve([read_document(path)])
    assert resolve([Document("again", config.model_dump(exclude_none=True))]).seed == config.seed
    assert config.active_studies() or config.active_experiments()


def test_an_empty_method_name_is_refused():
    entry = {"service": "M", "servers": "4", "beta": "1", "methods": ["exact", ""]}
    with pytest.raises(InputError, match=r"methods\[1\]: unknown method ''"):
        resolve([Document("config.yaml", {"experiments": {"mine": entry}})])
