"""The one `<response>` of a reply, which may be sent in parts."""

from collections.abc import Iterable

from lxml import etree

from infobusd.errors import BadRequest, InfobusError
from infobusd.fronts.http.chunks import Chunks
from infobusd.fronts.http.request import Request
from infobusd.search.record import Record, canonical
from infobusd.wire.xml import DECLARATION, Element, xml_safe

_START = f"{DECLARATION}<response>\n".encode()
_END = b"</response>\n"


class Response:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._body = Chunks(request.send, _START)
        self.is_rejected = False
        request.setHeader(b"content-type", b"text/xml; charset=utf-8")
        request.setHeader(b"cache-control", b"no-store")

    def add(self, tag: str, text: str | None = None, /, **attributes: str) -> None:
        self._append(_element(tag, text, **attributes))

    def add_group(self, tag: str, /, **children: str) -> None:
        group = _element(tag)
        group.extend([_element(name, text) for name, text in children.items()])
        self._append(group)

    def add_resource(self, record: Record, names: Iterable[str]) -> None:
        """Each attribute goes by the name that it was asked for by."""
        resource = _element("resource", id=record["id"][0])
        for name in names:
            for value in record.get(canonical(name), ()):
                etree.SubElement(resource, "attribute", name=xml_safe(name)).text = xml_safe(value)
        self._append(resource)

    def fail(self, error: InfobusError) -> None:
        self._request.note_error(error)
        self.add("error", str(error))

    def reject(self, problem: str) -> None:
        """Tell of one bad parameter. There may be more."""
        self.is_rejected = True
        self.fail(BadRequest(problem))

    async def flush_if_long(self) -> None:
        await self._body.add()

    def end(self) -> bytes:
        return self._body.take() + _END

    def _append(self, element: Element) -> None:
        self._body.hold(etree.tostring(element, encoding="utf-8") + b"\n")


def _element(tag: str, text: str | None = None, /, **attributes: str) -> Element:
    element = etree.Element(tag, {name: xml_safe(value) for name, value in attributes.items()})
    element.text = None if text is None else xml_safe(text)
    return element
