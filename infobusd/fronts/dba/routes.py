"""The routes."""

from klein import Klein

from infobusd.runtime.gateway import Gateway


class DbAdapter:
    app = Klein()
    name = "dba"

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
