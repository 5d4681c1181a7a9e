"""The scripts that a middleware calls. Each gives the end of its reply, or raises."""

import sys
from collections.abc import AsyncIterator

from infobusd.errors import BadRequest, Forbidden, Gone, InfobusError, TooLarge
from infobusd.fronts.dba.call import Call
from infobusd.fronts.dba.tables import Table, refuse_if_empty_by_failure
from infobusd.fronts.http.calls import full_records_of, whole_number
from infobusd.runtime.accesslog import abridged
from infobusd.search.record import Record, canonical, shown
from infobusd.search.request import Page, SearchRequest
from infobusd.wire import php
from infobusd.wire.oasis import VIA, escape, from_word, status_lines, take_nocbmi, to_word
from infobusd.wire.records.fields import with_holdings_data

_MOST_ATTRIBUTES = 500
_LARGEST_FACTOR = 10**6


async def query(call: Call) -> bytes:
    request, service = call.request, call.service
    text, without_machine_fields = take_nocbmi(call.required("QUERY"))
    request.note(query=text)
    wanted = SearchRequest(
        text,
        service.name,
        boosts=_boosts(call),
        caller=await call.caller(),
        properties=service.fields,  # any may be loaded later
        language=request.value("LANGUAGE").strip(),
        without_machine_fields=without_machine_fields or request.value("NOCBMI") == "1",
        via=call.listed(VIA),
    )
    page = await call.gateway.broker.search(wanted, 0, keep=True)
    request.note_page(page)
    try:
        refuse_if_empty_by_failure(page.summary)
    except InfobusError:
        await call.gateway.broker.release(page.handle)
        raise
    request.note(cookie=abridged(page.handle))
    warnings = [each.message for each in page.summary.warnings]
    return status_lines(0, "Temporary table is ready", warnings) + f"{page.handle}\n".encode()


async def auth(call: Call) -> bytes:
    if call.takes_logins and not await _is_known(call):
        raise Forbidden("Access denied")
    return status_lines(0, "Access granted")


async def get_ids(call: Call) -> bytes:
    table = Table(call)
    await call.body.add(await table.open())
    async for page in table.pages():
        await call.body.add("".join([f"{each}\n" for each in _origin_ids(call, page)]).encode())
    return b""


async def cleanup(call: Call) -> bytes:
    call.request.note(service=call.service.name)
    try:
        await call.gateway.broker.release(call.table_name())
    except Gone:
        raise Gone("Temporary table does not exist") from None
    return status_lines(0, "Temporary table deleted successfully")


async def detail(call: Call) -> bytes:
    item = await find_record(call)
    record = with_holdings_data(item) if call.listed(VIA) else shown(item)
    lines = [
        f"{to_word(name)} {escape(value)}\n"
        for name in dict.fromkeys(["origin_id", *record, "provenance"])
        for value in call.values(item, canonical(name))
    ]
    return status_lines(0, "Result is ready") + "".join(lines).encode()


async def multiload(call: Call) -> bytes:
    table, columns = Table(call), _columns(call)
    await call.body.add(await table.open())
    async for page in table.pages():
        async for record in full_records_of(call.request, page):
            origin_id = call.origin_id(record["id"][0])
            lines = [
                f"{origin_id} {word} {escape(value)}\n"
                for word, name in columns.items()
                for value in call.values(record, name)
            ]
            await call.body.add("".join(lines).encode())
    return b""


async def load(call: Call) -> bytes:
    table, (name, *others) = Table(call), _columns(call).values()
    if others:
        raise BadRequest("Wrong parameters: ATTRNAME is one attribute; multiload.php takes several")
    ids = {to_word(from_word(each)) for each in call.array("ID") if each}
    offset = whole_number(call.request, "OFFSET", 0)
    end = offset + whole_number(call.request, "SIZE", sys.maxsize)

    async def chosen() -> AsyncIterator[tuple[Page, list[int]]]:
        passed = 0
        async for page in table.pages():
            places = list(range(len(page)))
            if ids:
                places = [n for n, each in enumerate(_origin_ids(call, page)) if each in ids]
            yield page, places[max(0, offset - passed) : end - passed]
            passed += len(places)
            if passed >= min(end, len(ids) or end):
                return

    await table.open(rows=0)
    # The array begins with its length, so the rows are all read before the first is sent.
    await call.body.add(php.array_start(sum([len(places) async for _, places in chosen()])))
    async for page, places in chosen():
        async for record in full_records_of(call.request, page, places):
            cell = call.values(record, name) or [""]
            key = call.origin_id(record["id"][0])
            await call.body.add(php.array_entry(key, cell if cell[1:] else cell[0]))
    return php.ARRAY_END


async def find_record(call: Call) -> Record:
    """In full: with the rights of TABLE if that is given, else with those of the login."""
    item_id = call.item_id()
    if call.request.value("TABLE").strip():
        return await Table(call).item(item_id)
    return await call.gateway.broker.item(item_id, await call.caller(), in_full=True)


async def _is_known(call: Call) -> bool:
    caller = await call.caller()
    # A login that another gateway passes on goes no further, or two of them could ask in a circle.
    if caller.user or not caller.credentials or call.listed(VIA):
        return caller.user is not None
    verdicts = (await call.gateway.broker.verdicts(caller, call.service.name)).values()
    if True not in verdicts:
        for verdict in verdicts:
            if isinstance(verdict, InfobusError):
                raise verdict
    return True in verdicts


def _origin_ids(call: Call, page: Page) -> list[str]:
    return [call.origin_id(item_id) for (item_id,) in page.rows(["id"], 0, len(page))]


def _columns(call: Call) -> dict[str, str]:
    """ATTRNAME: each name as the reply spells it, and as records do."""
    names = [from_word(word) for word in call.listed("ATTRNAME")]
    if not names:
        raise BadRequest("Wrong parameters: ATTRNAME is not specified")
    if len(names) > _MOST_ATTRIBUTES:
        raise BadRequest(f"Wrong parameters: ATTRNAME lists at most {_MOST_ATTRIBUTES} attributes")
    return {to_word(name): canonical(name) for name in names}


def _boosts(call: Call) -> list[tuple[str, float]]:
    names, factors = call.listed("ATTR"), call.listed("FACTORS")
    if len(names) != len(factors):
        raise BadRequest(f"ATTR lists {len(names)} attributes, but FACTORS {len(factors)} factors")
    if len(names) > _MOST_ATTRIBUTES:
        raise TooLarge(f"ATTR lists at most {_MOST_ATTRIBUTES} attributes")
    return [(from_word(name), _factor(text)) for name, text in zip(names, factors, strict=True)]


def _factor(text: str) -> float:
    try:
        if 0 <= float(text) <= _LARGEST_FACTOR:
            return float(text)
    except ValueError:
        pass
    raise BadRequest(f"FACTORS: expected a number from 0 to {_LARGEST_FACTOR}, not {text[:100]!r}")
