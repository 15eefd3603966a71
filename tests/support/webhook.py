"""A webhook on loopback, for Apprise's json:// URLs."""

import json

from tests.support.loopback import LoopbackServer


class Webhook(LoopbackServer):
    """Keeps the messages that it accepted. While `is_up` is false it answers 503."""

    def __init__(self):
        super().__init__()
        self.messages, self.is_up = [], True

    @property
    def url(self):
        return f"json://pv:hunter2@127.0.0.1:{self.port}/secret-topic"

    @property
    def titles(self):
        return [message["title"] for message in self.messages]

    def handle(self, request):
        message = json.loads(request.read_body())
        if self.is_up:
            self.messages.append(message)
        request.reply(200 if self.is_up else 503)
