"""Words a host's warnings, and gets them to the application."""

import asyncio
import logging
import os
import threading
import traceback
from collections.abc import Callable

from ._native import HostWarning

_LOGGER = logging.getLogger("tosca_agents")
_PACKAGE = os.path.dirname(__file__)

_MOST_FRAMES = 8

_MOST_WAITING = 1024
"""A peer can cause warnings at will, so only this many may wait for the event loop."""


def describe(error: BaseException) -> str:
    """Says in one line what was raised, and where in the application, with the innermost call first."""
    places = [
        f", in {frame.f_code.co_name} at {os.path.basename(frame.f_code.co_filename)}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if os.path.dirname(frame.f_code.co_filename) != _PACKAGE
    ]
    return repr(error) + "".join(reversed(places[-_MOST_FRAMES:]))


def teller(on_warning: Callable[[HostWarning], object] | None) -> Callable[[HostWarning], None]:
    """Gives a function that takes warnings on any thread. One that the event loop cannot take is logged."""
    if on_warning is None:
        return _log
    loop = asyncio.get_running_loop()
    room = threading.Semaphore(_MOST_WAITING)

    def on_loop(warning: HostWarning) -> None:
        room.release()
        on_warning(warning)

    def tell(warning: HostWarning) -> None:
        if not room.acquire(blocking=False):
            _log(warning)
            return
        try:
            loop.call_soon_threadsafe(on_loop, warning)
        except RuntimeError:
            # The loop has closed, and the host has outlived it.
            _log(warning)

    return tell


def _log(warning: HostWarning) -> None:
    _LOGGER.warning("%s", warning, extra={"kind": warning.kind})
