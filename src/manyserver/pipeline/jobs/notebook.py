"""Executes a notebook with papermill."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from manyserver import files
from manyserver.model.errors import InputError, ManyserverError
from manyserver.pipeline.jobs import failures, job, sources
from manyserver.pipeline.jobs.notebook_kernel import kernel_in


def _literal(path: Path) -> str:
    """Escape the braces in a path, which papermill treats as a format string."""
    return str(path).replace("{", "{{").replace("}", "}}")


def execute(
    inputs: files.Paths, outputs: files.Paths, notebook: str, description: Mapping[str, Any]
) -> None:
    """Run ``notebooks/<notebook>`` in the results folder, where it finds its tables."""
    folder = outputs[0].parent
    files.write_json(folder / "chapter.json", description)
    _run(notebook, folder / "notebook.ipynb", {"directory": ".", "output": "."})


def tutorial(inputs: files.Paths, outputs: files.Paths, seed: int) -> None:
    _run("tutorial.ipynb", outputs[0], {"seed": seed})


def _run(notebook: str, executed: Path, parameters: dict[str, Any]) -> None:
    source = _literal(sources.home() / "notebooks" / notebook)
    folder = executed.parent.resolve()
    failed = folder / "failed.ipynb"
    failed.unlink(missing_ok=True)
    with kernel_in(folder) as kernel, files.atomic(executed) as temporary:
        # Imported here, so that they load while the kernel starts.
        import papermill
        from nbclient.exceptions import DeadKernelError

        # Papermill only warns of a parameter that the notebook lacks.
        if missing := parameters.keys() - papermill.inspect_notebook(source).keys():
            raise InputError(f"{notebook} needs {', '.join(missing)} in its cell tagged parameters")
        try:
            papermill.execute_notebook(
                source,
                _literal(temporary),
                parameters,
                progress_bar=False,
                request_save_on_cell_execute=False,
                km=kernel,
            )
        except papermill.PapermillExecutionError as error:
            temporary.replace(failed)
            print(re.sub(r"\x1b\[[\d;]*m", "", str(error)), flush=True)  # without the colours
            raise ManyserverError(
                f"{error.ename} in cell {error.exec_count} of {notebook}, which is kept as {failed}"
            ) from None
        except DeadKernelError:
            ended = failures.describe_exit(kernel.provisioner.process.wait())
            raise ManyserverError(f"in a cell of {notebook}, the kernel {ended}") from None


if __name__ == "__main__":
    job.run(execute, tutorial)
