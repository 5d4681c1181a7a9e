"""The file of `twistd --logfile`, which twistd itself cannot be told to reopen."""

from pathlib import Path
from typing import Any

from twisted.logger import ILogObserver, LogEvent, Logger, formatEventAsClassicLogText
from twisted.python.logfile import LogFile
from zope.interface import implementer

from infobusd.errors import ConfigError

_log = Logger()


@implementer(ILogObserver)
class DaemonLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = LogFile.fromFullPath(str(path))
        except OSError as error:
            raise ConfigError(f"cannot write the log {path}: {error.strerror}") from None

    @classmethod
    def asked_for(cls, twistd: Any) -> "DaemonLog | None":
        """None if twistd's options send the log anywhere but to a file."""
        name = twistd.get("logfile") or ("-" if twistd.get("nodaemon", True) else "twistd.log")
        if name == "-" or twistd.get("syslog") or twistd.get("logger"):
            return None
        return cls(Path(name).absolute())

    def __call__(self, event: LogEvent) -> None:
        self._file.write(formatEventAsClassicLogText(event) or "")

    def reopen(self) -> None:
        """After --uid that may not be allowed, and then the file that is open stays in use."""
        try:
            reopened = LogFile.fromFullPath(str(self._path))
        except OSError as error:
            _log.warn("Cannot reopen {path}: {why}", path=self._path, why=error.strerror)
        else:
            self._file.close()
            self._file = reopened
