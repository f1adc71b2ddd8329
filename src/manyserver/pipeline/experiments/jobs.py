"""The jobs of one experiment. Each sees only the settings that change its numbers."""

import math
from typing import Any

from manyserver.model.seeds import derive_seed
from manyserver.pipeline import sources
from manyserver.pipeline.experiments.settings import MODEL_KEYS, Experiment
from manyserver.pipeline.jobs import Job, Part, library, notebook_job
from manyserver.pipeline.layout import EXPERIMENTS
from manyserver.studies.study import Exhibit

_STAGES = {"exact": "exact", "limit": "asymptotics", "simulation": "simulate"}
_SLOWEST_CUSTOMERS_A_MINUTE = 10**8

_PERFORMANCE = Exhibit(
    "performance", "Performance by each method. Bars are 95 % intervals.", ("table",)
)
_TAIL = Exhibit("tail", "The tail of the waiting time.", ("table",))
_CONVERGENCE = Exhibit(
    "convergence",
    "Relative error of the limit, with the fitted power laws dashed in grey.",
    ("errors", "rates"),
)
_TABLE = Exhibit("summary", "The results. ± is half of a 95 % interval.", ("table",))


def experiment_part(name: str, experiment: Experiment, seed: int) -> Part:
    folder = f"{EXPERIMENTS}/{name}"
    chosen = experiment.chosen_methods
    no_analysis = _why_no_analysis(experiment, chosen)
    needed = [m for m in _STAGES if m in chosen or (m == "limit" and not no_analysis)]
    planner = _Planner(name, experiment, derive_seed(seed, "experiment", name))
    jobs = {method: planner.method_job(method) for method in needed}

    tables = ["table", "notes"] + ([] if no_analysis else ["errors", "rates"])
    analysis = Job(
        name=f"errors_experiment_{name}",
        stage="errors",
        function="experiments.analysis.analyse",
        arguments={"methods": chosen, "load_key": experiment.load_key},
        inputs={method: job.outputs["rows"] for method, job in jobs.items()},
        outputs={table: f"{folder}/{table}.csv" for table in tables},
        after=list(jobs.values()),
        code=sources.python_files("pipeline/experiments/analysis", "studies/rates"),
    )
    figures: tuple[Exhibit, ...] = (_PERFORMANCE,)
    figures += (_TAIL,) * bool(experiment.tail_points) + (_CONVERGENCE,) * (not no_analysis)
    title = experiment.title or name
    description = {
        "name": name,
        "title": title,
        "model": _in_words(experiment),
        "load_key": experiment.load_key,
        "no_analysis": no_analysis,
        "exhibits": {
            f"{kind}:{shown.name}": {
                "caption": shown.caption,
                "data": shown.data,
                "keys": [f"experiments.{name}"],
            }
            for kind, shown in [*(("figure", figure) for figure in figures), ("table", _TABLE)]
        },
    }
    notebook = notebook_job(
        f"experiment_{name}",
        folder,
        "experiment.ipynb",
        dict.fromkeys(tables, analysis),
        figures,
        (_TABLE,),
        description,
    )
    shards = [shard for job in jobs.values() for shard in job.after]
    return Part(name, title, folder, [*shards, *jobs.values(), analysis, notebook])


def _why_no_analysis(experiment: Experiment, methods: list[str]) -> str:
    if len(experiment.servers) < 2:
        return "An error analysis needs several sizes under servers."
    if methods == ["limit"]:
        return "An error analysis needs exact or simulation among the methods."
    if obstacle := experiment.obstacle("limit"):
        return f"There is no error analysis, as there is no limit to compare with: {obstacle}."
    return ""


def _in_words(experiment: Experiment) -> str:
    service = experiment.service
    words = (
        f"Interarrival times are {experiment.arrivals.label}, and service times are "
        f"{service.label} with mean {service.build().mean:g}."
    )
    if experiment.waiting_room is not None:
        words += f" There are {experiment.waiting_room} places for waiting."
    if patience := experiment.patience:
        words += f" Patience is {patience.label} with mean {patience.build().mean:g}."
    return words


class _Planner:
    def __init__(self, name: str, experiment: Experiment, seed: int) -> None:
        self.name, self.experiment, self.seed = name, experiment, seed

    def method_job(self, method: str) -> Job:
        rows = {"rows": f"{method}.csv"}
        stage = _STAGES[method]
        if method != "simulation":
            return self._job(stage, stage, "solve", ["tail_points"], rows, {"method": method})
        count = self.experiment.shard_count
        if count == 1:
            keys = ["tail_points", "customers", "precision"]
            return self._job(stage, stage, "simulation", keys, rows, {"seed": self.seed})
        shards = [
            self._job(
                f"shard{index}",
                stage,
                "shard",
                ["customers"],
                {"tallies": f"shard{index}.npz"},
                {"seed": self.seed, "index": index, "count": count},
            )
            for index in range(count)
        ]
        return self._job("merge", "merge", "merge", ["tail_points"], rows, {}, shards)

    def _job(
        self,
        prefix: str,
        stage: str,
        function: str,
        keys: list[str],
        outputs: dict[str, str],
        arguments: dict[str, Any],
        after: list[Job] | None = None,
    ) -> Job:
        experiment = self.experiment
        folder = f"{EXPERIMENTS}/{self.name}/methods"
        settings = experiment.model_dump(include={*MODEL_KEYS, *keys}, exclude_none=True)
        minutes = 60
        if stage == "simulate":
            each = (experiment.customers or 10**9) / experiment.shard_count
            minutes = 10 + math.ceil(each * len(experiment.points()) / _SLOWEST_CUSTOMERS_A_MINUTE)
        own = ("pipeline/experiments/settings", "pipeline/experiments/methods", "studies/settings")
        return Job(
            name=f"{prefix}_experiment_{self.name}",
            stage=stage,
            function=f"experiments.methods.{function}",
            arguments={"settings": settings, **arguments},
            inputs={job.name: job.outputs["tallies"] for job in after or ()},
            outputs={key: f"{folder}/{file}" for key, file in outputs.items()},
            after=after or (),
            code=library() | sources.python_files(*own),
            runtime=minutes,
        )
