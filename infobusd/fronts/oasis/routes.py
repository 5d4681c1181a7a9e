"""The routes."""

from klein import Klein

from infobusd.runtime.gateway import Gateway


class Middleware:
    app = Klein()
    name = "oasis"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
