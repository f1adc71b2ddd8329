"""The workflow as a Snakemake module, and on a machine with no writable home or cache."""

import json
import re
import shutil

import pytest
import yaml

from manyserver.pipeline.jobs import sources

pytestmark = pytest.mark.end_to_end

HOW_TO = (sources.home() / "docs" / "guides" / "snakemake.md").read_text(encoding="utf-8")
TINY = {"service": "D", "servers": 5, "beta": 1, "customers": 200_000}


def example(language, containing):
    return next(b for b in re.findall(rf"(?s)```{language}\n(.*?)```", HOW_TO) if containing in b)


@pytest.mark.parametrize("prefix", ["", "queues"])
def test_the_module_of_the_how_to(project, snakemake_command, tmp_path, prefix):
    config = yaml.safe_load(example("yaml", "manyserver:"))
    work = project(snakemake_command, tmp_path, config)
    text = example("python", "module manyserver").replace('"results/exp', f'"{prefix}/results/exp')
    text = text.replace("    config:", f'    prefix: "{prefix}"\n    config:').replace(
        '"/res', '"res'
    )
    (tmp_path / "Snakefile").write_text(text.replace('    prefix: ""\n', ""))

    work.run("longest.txt", "--config", "colour=red")
    first = (tmp_path / "longest.txt").read_text()
    assert "Nothing to be done" in work.run("longest.txt")
    config["manyserver"]["experiments"]["calls"]["beta"] = 0.25
    work.configure(config)
    work.run("longest.txt")
    assert (tmp_path / "longest.txt").read_text() not in (first, "")

    config["manyserver"]["sead"] = 1
    work.configure(config)
    assert "config: sead: unknown key; did you mean seed?" in work.run("longest.txt", status=2)


def test_every_command_with_nowhere_to_write(project, module_command, checkout, tmp_path):
    config = {"studies": None, "experiments": {"tiny": TINY}}
    usual = project(module_command, tmp_path / "usual", config)
    usual.reproduce()

    # Files in the place of folders cannot be written into, even by root.
    for folder in {path.parent for path in (checkout / "src").rglob("*.py")}:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / ("long" * 30)).mkdir()
    (tmp_path / "matplotlibrc").write_text(
        "text.usetex: True\naxes.facecolor: red\nfont.size: 30\n"
    )
    work = project(
        [checkout / ".venv" / "bin" / "python", "-m", "manyserver"],
        tmp_path / "node",
        config,
        HOME=str(tmp_path / "home"),
        XDG_CACHE_HOME="",
        MPLBACKEND="not_installed",
        SNAKEMAKE_PROFILE=str(sources.home() / "profiles" / "slurm"),
        TMPDIR=str(tmp_path / ("long" * 30)),
        MATPLOTLIBRC=str(tmp_path / "matplotlibrc"),
    )
    work.reproduce()
    assert "arning" not in work.output
    assert work.tables("**/*.png") == usual.tables("**/*.png") != {}
    assert work.tables() == usual.tables()

    examples = sources.home() / "examples"
    staff = ["staff", examples / "forecast.csv", "--service-level", "80/20s", "--chart", "plan.png"]
    replay = ["replay", examples / "log.csv", "--servers", 20, "--chart", "log.png"]
    for command in (staff, replay):
        assert "atplotlib" not in work.run(*command)
        usual.run(*command)
        charts = [(run.directory / command[-1]).read_bytes() for run in (work, usual)]
        assert charts[0] == charts[1]
    solve = ["solve", "M/D/5", "--arrival-rate", 4, "--mean-service", 1, "--json"]
    assert json.loads(work.run(*solve)) == json.loads(usual.run(*solve))
