"""The routes."""

from klein import Klein

from infobusd.runtime.gateway import Gateway


class Web:
    app = Klein()
    name = "web"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
