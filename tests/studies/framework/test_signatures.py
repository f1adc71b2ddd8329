import subprocess
import sys

import pytest

from manyserver.studies.framework import signatures
from manyserver.studies.framework.signatures import Step


@pytest.fixture
def read(tmp_path, monkeypatch):
    def steps(**modules):
        for module, text in modules.items():
            path = tmp_path / "toy" / f"{module.replace('__', '/')}.py"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return signatures.read_steps("toy", ["grid"])

    monkeypatch.setattr(signatures, "_STUDIES", tmp_path)
    return steps


def test_a_step_is_what_its_signature_says_and_follows_its_inputs(read):
    steps = read(
        simulate__long="def run(grid: Grid, *, seed: int) -> Tables: return {'a': 1, 'b': 2}\n"
        "def _part() -> Tables: ...\ndef helper() -> float: ...",
        exact="def solve(grid: pd.DataFrame) -> Tables: return {'c': 1}",
        asymptotics="def limit(grid: Grid) -> Tables: return {'grid': 1}",
    )
    assert [step.name for step in steps] == ["run", "limit", "solve"]
    assert steps[0] == Step(
        stage="simulate", function="simulate.long.run", tables=("a", "b"), keys=("grid",), inputs=()
    )
    assert (steps[2].keys, steps[2].inputs) == ((), ("grid",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f(gird: Grid) -> Tables: return {'a': 1}", "gird must name a section"),
        ("def f(seed: int) -> Tables: return {'a': 1}", "must take a seed if and only if"),
        ("def f() -> Tables: return {'a': 1, **more}", "f in exact.py must end with return"),
        ("def f() -> Tables: return tables", "must end with return"),
        ("def f(b: pd.DataFrame) -> Tables: return {'a': 1}", "needs b, which no step makes"),
        ("def f() -> Tables: return {'a': 1}\ndef g() -> Tables: return {'a': 1}", "g makes a"),
    ],
)
def test_the_error_for_an_invalid_step_says_what_is_wrong(read, text, message):
    with pytest.raises(TypeError, match=message):
        read(exact=text)


def test_the_steps_are_known_without_pandas_or_numba():
    script = (
        "import sys; from manyserver.studies.framework.catalog import studies\n"
        "assert all(study.steps for study in studies().values())\n"
        "assert not {'pandas', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "returns", ['"Tables"', "steps.Tables", "'a.steps.Tables'", '"dict[str,pd.DataFrame]"']
)
@pytest.mark.parametrize("table", ['"pd.DataFrame"', "pandas.DataFrame", "DataFrame"])
def test_annotations_may_be_quoted_or_dotted(read, returns, table):
    steps = read(
        exact=f"def f(grid: {table}) -> {returns}: return {{'a': 1}}",
        asymptotics="def g(grid: 'Grid') -> Tables: return {'grid': 1}",
    )
    assert [(step.keys, step.inputs) for step in steps] == [(("grid",), ()), ((), ("grid",))]


@pytest.mark.parametrize(
    "head",
    [
        "def f()",
        "def f() -> Tables | None",
        "def f() -> Mapping[str, pd.DataFrame]",
        "async def f() -> Tables",
        "def f(grid: Grid, /) -> Tables",
    ],
)
def test_a_mistyped_step_is_an_error_and_is_not_skipped(read, head):
    with pytest.raises(TypeError, match=r"f in exact\.py"):
        read(exact=head + ": return {'a': 1}")
