"""The routes."""

from klein import Klein

from infobusd.runtime.gateway import Gateway


class Api:
    app = Klein()
    name = "api"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
