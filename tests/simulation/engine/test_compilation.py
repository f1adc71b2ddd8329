import json
import os
import subprocess
import sys

import numpy as np
import pytest

import manyserver as ms
from manyserver.model.compiled import kernel
from manyserver.simulation.engine import kernels
from manyserver.simulation.paths.trace import fcfs_waits
from manyserver.simulation.variates import generator

SCRIPT = """
import json, sys
import manyserver as ms

simulate, queue = ms.simulate, ms.Queue(20, ms.Exponential(1), ms.Exponential(18))
assert "numba" not in sys.modules
wait = simulate(queue, seed=1, customers=10**6, threads=2).mean_wait

from manyserver.simulation.engine.kernels import serve_from_calendar
print(json.dumps([wait.value, sum(serve_from_calendar.stats.cache_hits.values())]))
"""


def test_jobs_that_compile_at_once_share_a_cache_and_any_cpu_gives_the_same_numbers(tmp_path):
    # The jobs compile for a CPU with no wide vectors and no fused multiply-add.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}

    def run_at_once(count):
        command = [sys.executable, "-c", SCRIPT]
        jobs = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) for _ in range(count)
        ]
        return [json.loads(job.communicate(timeout=300)[0]) for job in jobs]

    cold, warm = run_at_once(2), run_at_once(1)
    here = ms.simulate(ms.Queue(20, ms.Exponential(1), ms.Exponential(18)), seed=1, customers=10**6)
    assert [wait for wait, _ in cold + warm] == pytest.approx([here.mean_wait.value] * 3, rel=1e-12)
    assert warm[0][1] == 1


def test_no_kernel_compiles_twice():
    frozen = np.arange(6.0)
    frozen.flags.writeable = False
    for times in ([0, 1, 2], np.arange(6.0)[::2], frozen[:3], np.arange(3, dtype=np.float32)):
        fcfs_waits(times, times, 1)
    for service in (ms.Deterministic(1), ms.Hyperexponential(1, 2), ms.Discrete([1, 2], [0.5] * 2)):
        for room in (None, 1):
            ms.simulate(ms.Queue(2, ms.Exponential(1), service, room), seed=1, customers=2 * 10**5)
    for name, loop in (vars(kernels) | vars(generator)).items():
        if getattr(loop, "__module__", "") in (kernels.__name__, generator.__name__):
            assert len(getattr(loop, "signatures", ())) <= 1, name
            if hasattr(loop, "py_func"):  # a call that omits an argument compiles anew
                assert not loop.py_func.__defaults__, name


EDITS = """
import importlib, pathlib, sys

sys.dont_write_bytecode = True
def run(name, text):
    pathlib.Path("loops", name).write_text(text)
    for module in [module for module in sys.modules if module.startswith("loops")]:
        del sys.modules[module]
    importlib.invalidate_caches()
    total = importlib.import_module("loops.outer").total
    print(total(0), "cached" if total.stats.cache_hits else "compiled")

INNER = '''
from manyserver.model.compiled import kernel
from loops.constants import DEEP
@kernel()
def inner(x):
    return x + %s
'''
pathlib.Path("loops/inner.py").write_text(INNER % "DEEP")
run("constants.py", "NAMED, DOTTED, DEEP, OTHER = 1, 10, 100, 0")
run("constants.py", "NAMED, DOTTED, DEEP, OTHER = 1, 10, 100, 55")
run("constants.py", "NAMED, DOTTED, DEEP = 2, 10, 100")
run("constants.py", "NAMED, DOTTED, DEEP = 2, 20, 100")
run("constants.py", "NAMED, DOTTED, DEEP = 2, 20, 200")
run("inner.py", INNER % "2 * DEEP")
"""
OUTER = """
from manyserver.model.compiled import kernel
from loops import constants
from loops.constants import NAMED
from loops.inner import inner
@kernel()
def total(x):
    return inner(x) + NAMED + constants.DOTTED
"""


def test_a_cached_kernel_is_renewed_by_an_edit_to_what_it_imports_and_by_no_other(tmp_path):
    (tmp_path / "loops").mkdir()
    (tmp_path / "loops" / "outer.py").write_text(OUTER)
    lines = subprocess.check_output([sys.executable, "-c", EDITS], cwd=tmp_path, text=True)
    renewed = [f"{total} compiled" for total in (112, 122, 222, 422)]
    assert lines.splitlines() == ["111 compiled", "111 cached", *renewed]


def test_a_kernel_cannot_use_what_its_hash_would_miss():
    def early():
        return defined_later  # noqa: F821

    with pytest.raises(NameError, match="define defined_later above"):
        kernel()(early)
