"""How papermill talks to a kernel that is already running."""

import asyncio
from contextlib import suppress
from queue import Empty
from subprocess import Popen
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.manager import KernelManager
from jupyter_client.provisioning.local_provisioner import LocalProvisioner

from manyserver.model.errors import ManyserverError

_ASK_AGAIN_SECONDS = 1


class _Client(AsyncKernelClient):
    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """Jupyter's goes on to wait for stray output, which papermill would pass over anyway."""
        async with asyncio.timeout(timeout):
            while await self.is_alive():
                self.kernel_info()
                with suppress(Empty):
                    await self.get_shell_msg(timeout=_ASK_AGAIN_SECONDS)
                    # Output comes by a channel of its own, and is lost until that is connected.
                    await self.get_iopub_msg(timeout=_ASK_AGAIN_SECONDS)
                    return
        raise ManyserverError("the notebook's kernel ended as it started; reinstall ipykernel")


def manager_of(process: Popen[bytes], connection: Any) -> KernelManager:
    """``connection`` is the content of the kernel's connection file."""
    manager = KernelManager(client_factory=_Client)
    manager.load_connection_info(connection)
    manager.provisioner = provisioner = LocalProvisioner(parent=manager)
    provisioner.process = process
    return manager
