"""The routes."""

from klein import Klein

from infobusd.runtime.gateway import Gateway


class Direct:
    app = Klein()
    name = "direct"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
