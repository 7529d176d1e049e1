"""An executor on a Dask cluster, whose every worker gets the job once."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from typing import Any

import distributed
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from marketdata.errors import InputError
from simulator.parallel.payload import Payload, discard, receive

PATIENCE = 20  # seconds to wait for the scheduler, and for its first worker


class _Courier(distributed.WorkerPlugin):
    """The scheduler hands it to each worker, also to one that joins or restarts later."""

    def __init__(self, payload: Payload) -> None:
        self.payload = payload

    def setup(self, worker: Any) -> None:
        receive(self.payload)

    def teardown(self, worker: Any) -> None:
        discard(self.payload.key)


@contextlib.contextmanager
def cluster_executor(address: str, payload: Payload) -> Iterator[Executor]:
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address[:200]} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with _reporting_loss(address), client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                f"the scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        client.register_plugin(_Courier(payload), name=payload.key)
        executor = client.get_executor(pure=False)
        try:
            yield executor
        except distributed.KilledWorker as error:
            raise ChildProcessError(f"one task killed several workers in turn: {error}") from None
        finally:
            if client.status == "running":
                with contextlib.suppress(OSError):  # the scheduler may be lost at this moment
                    executor.shutdown(wait=False)
                    client.unregister_worker_plugin(payload.key)


@contextlib.contextmanager
def _reporting_loss(address: str) -> Iterator[None]:
    """Dask logs tracebacks for a lost scheduler, and raises whatever it was doing at the time."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    except (CancelledError, ClosedClientError, CommClosedError):
        raise ConnectionError(
            f"the scheduler at {address[:200]} was lost, or cancelled the work. Start it and run "
            "again: a sweep goes on from its finished points."
        ) from None
    finally:
        logger.setLevel(level)
