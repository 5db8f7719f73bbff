import asyncio

import pytest
from bokeh.document import Document
from panel.io import document

from workbench.app.serving.outbox import send_if_flagged, send_if_queued


class Connection:
    """Its own socket and protocol, for which a message is the list of its events."""

    _socket = protocol = property(lambda self: self)

    def create(self, kind, events):
        return events


@pytest.mark.parametrize(("send", "arrived"), [(send_if_queued, ["first", "last"]), (send_if_flagged, ["first"])])
def test_an_update_queued_as_the_one_before_is_written_arrives_only_with_the_patch(send, arrived, monkeypatch):
    doc, connection, sent = Document(), Connection(), []

    async def two_updates():
        written = asyncio.Future()
        monkeypatch.setitem(document.extra_socket_handlers, Connection, lambda _, msg: sent.extend(msg) or [written])
        document.schedule_write_events(doc, [connection], ["first"])
        await asyncio.sleep(0)
        written.set_result(None)
        document.schedule_write_events(doc, [connection], ["last"])
        await asyncio.gather(*document._write_tasks[doc])

    monkeypatch.setattr(document, "_dispatch_msgs", send)
    asyncio.run(two_updates())
    assert sent == arrived
