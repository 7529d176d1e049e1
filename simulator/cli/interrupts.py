"""Stop on SIGTERM as on Ctrl-C, and stop even while compiled code does not return."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from marketdata.staging import discard_staged

_GRACE = 5.0  # seconds to clean up after SIGTERM
_LAST_GRACE = 2.0  # and after a second Ctrl-C
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def stopping_on_signals() -> Iterator[None]:
    """For the whole of a process: the handlers stay. The exit code is 128 plus the signal."""
    received: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        received.append(number)
        if len(received) == 1:  # a second must not cut the cleaning short
            raise KeyboardInterrupt

    for number in _ENDINGS:
        if signal.getsignal(number) is signal.SIG_DFL:  # nohup ignores SIGHUP
            signal.signal(number, interrupt)
    # Python's handlers wait for compiled code to return, but this socket is written to at once.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=_watch, args=(reader, writer), daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        discard_staged()
        if received:
            sys.exit(128 + received[0])


def _watch(reader: socket.socket, _writer: socket.socket) -> None:
    """End the process if it outlasts its grace. The thread keeps both sockets open."""
    interrupts = 0
    while interrupts < 2 and (number := reader.recv(1)[0]) not in _ENDINGS:
        interrupts += number == signal.SIGINT
    time.sleep(_GRACE if number in _ENDINGS else _LAST_GRACE)
    discard_staged()
    with contextlib.suppress(OSError):
        os.write(2, b"error: the run did not stop, so it was ended. A plugin may loop for ever.\n")
    os._exit(128 + number)
