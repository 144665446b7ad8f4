"""Settings of the whole process while a command runs."""

import gc
import io
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

import click


@contextmanager
def running() -> Iterator[None]:
    """End quietly on Ctrl-C or SIGTERM, after unfinished files have been cleared away."""
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) > 1:  # If clearing up hangs, a third signal ends the process.
            signal.signal(number, signal.SIG_DFL)
        raise KeyboardInterrupt

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name may be beyond the terminal's code page.
            stream.reconfigure(errors="backslashreplace")
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    undo.callback(signal.signal, number, signal.signal(number, stop))
        # The libraries make a million lasting objects as they load, which collection only rescans.
        undo.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(100_000)
        try:
            yield
        except BaseException as error:
            # Compiled code and imports turn an interrupt into errors of their own.
            if not received and not isinstance(error, KeyboardInterrupt):
                raise
            click.echo("Interrupted.", err=True)
            raise click.exceptions.Exit(128 + (received or [signal.SIGINT])[0]) from None
