"""Keeps Panel from holding back a page's last update.

Updates that find the socket busy wait in a queue, which a task sends. A task that is just ending clears the flag that
lets the next one start, so an update queued at that moment stayed there until the user next changed something.
"""

from typing import Any

from panel.io import document

send_if_flagged = document._dispatch_msgs


async def send_if_queued(doc: Any) -> None:
    """Send whatever waits for the browsers of a document."""
    if doc in document._WRITE_MSGS:
        document._WRITE_BLOCK[doc] = True
    await send_if_flagged(doc)


def send_every_update() -> None:
    """Make Panel use `send_if_queued`."""
    document._dispatch_msgs = send_if_queued
