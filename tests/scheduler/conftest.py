import json

import pytest

from connector.sandbox.server import Server
from connector.sandbox.wire import Response


class Receiver:
    """A webhook and a heartbeat monitor."""

    def __init__(self):
        self.messages, self.beats, self.status = [], 0, 200
        self.server = Server(self._respond)
        self.notify = {
            "urls": [self.server.url.replace("http", "json") + "/hook"],
            "heartbeat_url": self.server.url + "/beat",
        }

    @property
    def titles(self):
        return [message["title"].removeprefix("connector: ") for message in self.messages]

    def _respond(self, request):
        if request.path == "/beat":
            self.beats += 1
        elif self.status == 200:
            self.messages.append(json.loads(request.body))
        return Response(self.status, {})


@pytest.fixture
def receiver():
    receiver = Receiver()
    yield receiver
    receiver.server.close()
