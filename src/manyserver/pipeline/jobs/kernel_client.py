"""Connects papermill to a kernel that is already running."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty
from subprocess import Popen
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.manager import KernelManager
from jupyter_client.provisioning.local_provisioner import LocalProvisioner

from manyserver.model.errors import ManyserverError

_ASK_AGAIN_SECONDS = 1
_STARTUP_SECONDS = 300
"""This replaces papermill's 60 s, which a busy node with a shared file system can exceed."""


class _Client(AsyncKernelClient):
    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """Wait for the kernel. Unlike Jupyter, do not drain output, which papermill ignores."""
        deadline = time.monotonic() + _STARTUP_SECONDS
        while await self.is_alive():
            if time.monotonic() > deadline:
                raise ManyserverError(
                    f"the notebook's kernel did not start within {_STARTUP_SECONDS} s; run again "
                    "with fewer --cores, or when the machine is less busy"
                )
            self.kernel_info()
            with suppress(Empty):
                await self.get_shell_msg(timeout=_ASK_AGAIN_SECONDS)
                # Output uses a separate channel, and is lost until that is connected.
                await self.get_iopub_msg(timeout=_ASK_AGAIN_SECONDS)
                return
        raise ManyserverError("the notebook's kernel ended as it started; reinstall ipykernel")


@contextmanager
def manager_of(process: Popen[bytes], connection: Any) -> Iterator[KernelManager]:
    """Yield a manager for the process. ``connection`` is the content of its connection file."""
    manager = KernelManager(client_factory=_Client)
    manager.load_connection_info(connection)
    manager.provisioner = provisioner = LocalProvisioner(parent=manager)
    provisioner.process = process
    # Papermill reuses this client, as it would never close one that it made for our kernel.
    client = manager.client()
    manager.client = lambda **_: client  # type: ignore[method-assign]
    try:
        yield manager
    finally:
        client.stop_channels()
