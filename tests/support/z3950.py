"""Z39.50 by asn1tools, as an oracle for our codec, and a server on it that can misbehave."""

from functools import cache

import asn1tools
from twisted.internet import reactor
from twisted.internet.defer import Deferred, gatherResults
from twisted.internet.protocol import Factory, Protocol

MARC21, UNIMARC, SUTRS, OPAC, XML = (f"1.2.840.10003.5.{n}" for n in (10, 1, 101, 102, "109.10"))
BIB1_DIAGNOSTICS = "1.2.840.10003.4.1"

# The parts of the standard's module that we use, under shorter names.
_MODULE = """
Z DEFINITIONS IMPLICIT TAGS ::= BEGIN
Message ::= CHOICE {
  init [20] Init, initReply [21] Init, search [22] Search, searchReply [23] SearchReply,
  present [24] Present, presentReply [25] PresentReply, close [48] Close }
Init ::= SEQUENCE {
  versions [3] BIT STRING, options [4] BIT STRING, preferred [5] INTEGER, largest [6] INTEGER,
  login [7] EXPLICIT Login OPTIONAL, accepted [12] BOOLEAN OPTIONAL,
  name [111] OCTET STRING OPTIONAL, version [112] OCTET STRING OPTIONAL,
  other [201] SEQUENCE OF SEQUENCE { external [4] External } OPTIONAL }
Login ::= CHOICE { open VisibleString, idPass SEQUENCE {
  group [0] OCTET STRING OPTIONAL, user [1] OCTET STRING OPTIONAL,
  password [2] OCTET STRING OPTIONAL } }
Search ::= SEQUENCE {
  small [13] INTEGER, large [14] INTEGER, medium [15] INTEGER, replace [16] BOOLEAN,
  set [17] OCTET STRING, databases [18] SEQUENCE OF Database,
  smallElements [100] EXPLICIT Elements OPTIONAL, mediumElements [101] EXPLICIT Elements OPTIONAL,
  syntax [104] OBJECT IDENTIFIER, query [21] EXPLICIT Query }
Database ::= [105] OCTET STRING
Elements ::= CHOICE { generic [0] OCTET STRING }
Query ::= CHOICE { type1 [1] SEQUENCE { attributeSet OBJECT IDENTIFIER, rpn Rpn } }
Rpn ::= CHOICE { operand [0] EXPLICIT Operand, joined [1] Joined }
Joined ::= SEQUENCE { left Rpn, right Rpn, operator [46] EXPLICIT Operator }
Operand ::= CHOICE { term [102] SEQUENCE {
  attributes [44] SEQUENCE OF SEQUENCE { kind [120] INTEGER, value CHOICE {
    number [121] INTEGER,
    complex [224] SEQUENCE { names [1] SEQUENCE OF CHOICE { name [1] OCTET STRING } } } },
  text [45] OCTET STRING } }
Operator ::= CHOICE { and [0] NULL, or [1] NULL, not [2] NULL }
SearchReply ::= SEQUENCE {
  total [23] INTEGER, returned [24] INTEGER, next [25] INTEGER, succeeded [22] BOOLEAN,
  setStatus [26] INTEGER OPTIONAL, records Records OPTIONAL }
Present ::= SEQUENCE {
  set [31] OCTET STRING, start [30] INTEGER, count [29] INTEGER,
  elements [19] EXPLICIT Elements OPTIONAL, syntax [104] OBJECT IDENTIFIER }
PresentReply ::= SEQUENCE {
  returned [24] INTEGER, next [25] INTEGER, status [27] INTEGER, records Records OPTIONAL }
Records ::= CHOICE {
  records [28] SEQUENCE OF SEQUENCE { record [1] EXPLICIT Record },
  diagnostic [130] Diagnostic, diagnostics [205] SEQUENCE OF Diagnostic }
Record ::= CHOICE { sent [1] EXPLICIT External, withheld [2] EXPLICIT Diagnostic }
External ::= [UNIVERSAL 8] SEQUENCE { syntax OBJECT IDENTIFIER, data CHOICE {
  negotiation [0] EXPLICIT Negotiation, octets [1] OCTET STRING } }
Negotiation ::= CHOICE { proposal [1] SEQUENCE { sets [1] SEQUENCE OF CHOICE {
  unicode [2] SEQUENCE { encoding [2] OBJECT IDENTIFIER },
  private [3] SEQUENCE { named [2] SEQUENCE { by OBJECT IDENTIFIER, name [1] OCTET STRING } } } } }
Diagnostic ::= SEQUENCE { family OBJECT IDENTIFIER, code INTEGER, detail GeneralString }
Close ::= SEQUENCE { reason [211] INTEGER, detail [3] OCTET STRING OPTIONAL }
END
"""


@cache
def oracle():
    return asn1tools.compile_string(_MODULE, "ber")


def encode(name, **parts):
    return oracle().encode("Message", (name, parts))


def decode(data):
    return oracle().decode("Message", data)


def as_pqf(rpn):
    """A decoded query in the prefix notation of yaz-client, with the terms left as bytes."""
    kind, parts = rpn
    if kind == "joined":
        return f"@{parts['operator'][0]} {as_pqf(parts['left'])} {as_pqf(parts['right'])}"
    _, term = parts
    attributes = [
        f"{each['kind']}={value if form == 'number' else value['names'][0][1].decode()}"
        for each in term["attributes"]
        for form, value in [each["value"]]
    ]
    return f"[{' '.join(attributes)} {str(bytes(term['text']))[2:-1]}]"


def diagnostic(code, detail=""):
    return {"family": BIB1_DIAGNOSTICS, "code": code, "detail": detail}


def records_part(records, syntax=MARC21):
    """A list of records and of diagnostics in place of records, or one diagnostic for all."""
    if isinstance(records, dict):
        return ("diagnostic", records)
    return "records", [
        {"record": ("withheld", each)}
        if isinstance(each, dict)
        else {"record": ("sent", {"syntax": syntax, "data": ("octets", each)})}
        for each in records
    ]


def init_reply(accepted=True, versions=b"\xe0"):
    sizes = {"preferred": 1 << 20, "largest": 1 << 20}
    options = (b"\xc0", 8)
    return encode("initReply", versions=(versions, 8), options=options, accepted=accepted, **sizes)


def search_reply(total, records=None, succeeded=True, syntax=MARC21, **more):
    if records:
        more["records"] = records_part(records, syntax)
    return encode("searchReply", total=total, returned=0, next=1, succeeded=succeeded, **more)


def present_reply(records, syntax=MARC21):
    part = records_part(records, syntax)
    return encode("presentReply", returned=0, next=1, status=0, records=part)


class _Session(Protocol):
    def connectionMade(self):
        self.buffer = b""
        self.closed = Deferred()
        self.factory.sessions.append(self)
        self.factory.opened += 1

    def dataReceived(self, data):
        self.buffer += data
        while (length := oracle().decode_length(self.buffer)) and length <= len(self.buffer):
            name, request = decode(self.buffer[:length])
            self.buffer = self.buffer[length:]
            self.factory.hear(self, name, request)

    def connectionLost(self, reason):
        self.factory.sessions.remove(self)
        self.closed.callback(None)


class Target(Factory):
    """Finds `records` for any query. Replace an `on_` method, or `select`, to change its ways.

    An `on_` method gives the bytes to send, or None to stay silent.
    """

    protocol = _Session

    def __init__(self, records):
        self.records = records
        self.syntax = MARC21
        self.sessions, self.opened, self.requests = [], 0, []
        self._listener = reactor.listenTCP(0, self, interface="127.0.0.1", backlog=200)
        self.port = self._listener.getHost().port
        self._awaited = []

    def table(self, database="main"):
        return {"kind": "z3950", "host": "127.0.0.1", "port": self.port, "database": database}

    def hear(self, session, name, request):
        self.requests.append((name, request))
        if reply := getattr(self, f"on_{name}")(session, request):
            session.transport.write(reply)
        for wanted, count, heard in self._awaited:
            if not heard.called and len(self.heard(wanted)) >= count:
                heard.callback(None)

    def heard(self, wanted):
        return [request for name, request in self.requests if name == wanted]

    @property
    def conversation(self):
        return " ".join(name for name, _ in self.requests)

    async def has_heard(self, wanted, count):
        if len(self.heard(wanted)) < count:
            self._awaited.append((wanted, count, heard := Deferred()))
            await heard

    def select(self, offset, count):
        return self.records[offset : offset + count]

    def on_init(self, session, request):
        return init_reply()

    def on_search(self, session, request):
        records = self.select(0, request["medium"]) if request["medium"] else None
        return search_reply(len(self.records), records, syntax=self.syntax)

    def on_present(self, session, request):
        return present_reply(self.select(request["start"] - 1, request["count"]), self.syntax)

    def on_close(self, session, request):
        session.transport.loseConnection()

    def all_closed(self):
        return gatherResults([session.closed for session in self.sessions])

    async def stop(self):
        await self._listener.stopListening()
        for session in self.sessions:
            session.transport.abortConnection()
        await self.all_closed()
