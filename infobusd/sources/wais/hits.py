"""The next hits of a search, from a server that has no offsets and one database at a time.

Each page asks for more than the last, and leaves out what was delivered before. The state is a
format byte and a digest of each such document, so hits may change places between pages.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from infobusd.errors import Gone, InfobusError, SourceFailed, TooLarge, Unsupported
from infobusd.search.source import Fetch, Notice
from infobusd.sources.wais.documents import Document
from infobusd.sources.wais.seeds import Seeds
from infobusd.sources.wais.session import Found, Session
from infobusd.wire.wais.requests import Relevant

_STATE_FORMAT = b"\x01"
_DIGEST_BYTES = 8
_ALL = 1000  # more than one reply holds
_LARGEST_PAGE = 500


class Hits(NamedTuple):
    scored: list[tuple[Document, int | None]]
    #: Whether there were any, counting those of earlier pages.
    matched: bool
    done: bool
    state: bytes
    notices: list[Notice]


async def next_hits(
    session: Session,
    databases: Sequence[str],
    seeds: Seeds,
    examples: Sequence[Document],
    fetch: Fetch,
) -> Hits:
    seen = _digests(fetch.state)
    if not fetch.query.clauses:  # an item is not among those like it
        seen.update(map(_digest, examples))
    count = min(max(fetch.count, 1), _LARGEST_PAGE)
    feedback = [Relevant(each.doc_id, each.type) for each in examples]
    found = {
        database: await _search(session, database, seeds, len(seen) + count, feedback)
        for database in databases
    }
    notices = [Notice(Unsupported.code, caveat) for caveat in seeds.caveats]
    notices += _problems(found)

    scored = [(Document.of(name, hit), hit.score) for name in found for hit in found[name].hits]
    if len(found) > 1:
        scored.sort(key=lambda pair: -(pair[1] or 0))
    fresh: dict[bytes, tuple[Document, int | None]] = {}
    for document, score in scored:
        if (digest := _digest(document)) not in seen:
            fresh.setdefault(digest, (document, score))

    may_have_more = any(each.is_full for each in found.values())
    # A database with more to give may have better hits than another's last ones.
    page = list(fresh)[: count if may_have_more else _LARGEST_PAGE]
    if may_have_more and not page:
        problem = f"repeated itself after {len(seen)} documents, so the rest cannot be read"
        notices.append(Notice(SourceFailed.code, problem))
    done = not page or (not may_have_more and len(page) == len(fresh))
    if done and any(each.is_cut for each in found.values()):
        problem = "gave as many hits as one reply holds; any others are out of reach"
        notices.append(Notice(TooLarge.code, problem))
    state = (fetch.state or _STATE_FORMAT) + b"".join(page)
    return Hits([fresh[digest] for digest in page], bool(scored), done, state, notices)


async def _search(
    session: Session, database: str, seeds: Seeds, most: int, feedback: Sequence[Relevant]
) -> Found:
    first, *others = seeds.required
    if not others and not seeds.excluded:
        return await session.search(database, first, most, feedback)
    found = await session.search(database, first, _ALL, feedback)
    hits, is_cut = found.hits, found.is_cut or found.is_full
    filters = [(each, True) for each in others] + [(each, False) for each in seeds.excluded]
    for seed_words, is_required in filters:
        if not hits:
            break
        other = await session.search(database, seed_words, _ALL)
        if other.problem:
            return Found([], False, False, other.problem)
        if other.is_cut or other.is_full:
            if not is_required:
                raise Unsupported(f"too many documents hold {seed_words} to exclude them")
            is_cut = True
        ids = {hit.doc_id for hit in other.hits}
        hits = [hit for hit in hits if (hit.doc_id in ids) == is_required]
    return Found(hits, False, is_cut, found.problem)


def _problems(found: dict[str, Found]) -> list[Notice]:
    """Raises if no database has answered."""
    problems: dict[str, InfobusError] = {n: f.problem for n, f in found.items() if f.problem}
    if len(problems) == len(found) and not any(each.hits for each in found.values()):
        raise next(iter(problems.values()))
    return [
        Notice(error.code, f"database {name}: {error}" if len(found) > 1 else str(error))
        for name, error in problems.items()
    ]


def _digest(document: Document) -> bytes:
    identity = b"%b\x1f%b" % (document.database.encode(), document.doc_id)
    return hashlib.blake2b(identity, digest_size=_DIGEST_BYTES).digest()


def _digests(state: bytes) -> set[bytes]:
    if state and not state.startswith(_STATE_FORMAT):
        raise Gone("the search was begun by another version of infobusd")
    return {state[at : at + _DIGEST_BYTES] for at in range(1, len(state), _DIGEST_BYTES)}
