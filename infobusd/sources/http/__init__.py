"""The one HTTP client, and the base of the sources that use it."""

from infobusd.sources.http.fetcher import Fetcher
from infobusd.sources.http.guard import Zone
from infobusd.sources.http.reply import Reply
from infobusd.sources.http.settings import HttpSettings
from infobusd.sources.http.source import HttpSource

__all__ = ["Fetcher", "HttpSettings", "HttpSource", "Reply", "Zone"]
