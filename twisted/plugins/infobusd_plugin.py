"""Lets twistd find infobusd."""

from twisted.application.service import ServiceMaker

infobusd = ServiceMaker("infobusd", "infobusd.tap", "A federated search gateway.", "infobusd")
