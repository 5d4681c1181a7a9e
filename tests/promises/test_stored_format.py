"""A result set that the first release stored. Never renew these bytes: add a later format's."""

from base64 import b64decode

import pytest

from infobusd.errors import Gone
from infobusd.runtime.redis import RedisStore
from tests.support.memory import Bench, Memory, books, ids

# `book -laser date:19*`, sorted by date, after a page of one item and then another.
KEY = b"infobusd:set:fd3b0321085d31fab05d6363"
COOKIE = "fd3b0321085d31fab05d636300000001000000000000000644fc9812460e72cc37e2fdbe"
FORMAT_1 = [
    """
    hqdjdXJzb3JzggDeABCmc291cmNloWGrZmluZ2VycHJpbnSoNjA0OTBiOTmkcGxhboKkc2VudIKnY2xhdXNlc5KRgaR0ZXh0
    pGJvb2uRg6R0ZXh0ojE5pWZpZWxkpGRhdGWmcHJlZml4w6hleGNsdWRlZJGBpHRleHSlbGFzZXKocmVzaWR1YWyApm9mZnNl
    dAGlc3RhdGXEBmxlYXNlMaVsZWFzZaZsZWFzZTGldG90YWwEpGtlcHQBqGZpbHRlcmVkwqpsYXN0X2JhdGNopTEgMyAzqGFu
    c3dlcmVkw6Rkb25lwqdzZWNvbmRzywAAAAAAAAAAp25vdGljZXOQp2ZhaWx1cmXAqGZhaWx1cmVzAAHeABCmc291cmNloWKr
    ZmluZ2VycHJpbnSoNjA0OTBiOTmkcGxhboKkc2VudIKnY2xhdXNlc5KRgaR0ZXh0pGJvb2uRg6R0ZXh0ojE5pWZpZWxkpGRh
    dGWmcHJlZml4w6hleGNsdWRlZJGBpHRleHSlbGFzZXKocmVzaWR1YWyApm9mZnNldAGlc3RhdGXEBmxlYXNlMaVsZWFzZaCl
    dG90YWwDpGtlcHQBqGZpbHRlcmVkwqpsYXN0X2JhdGNopTEgMSAxqGFuc3dlcmVkw6Rkb25lwqdzZWNvbmRzywAAAAAAAAAA
    p25vdGljZXOQp2ZhaWx1cmXAqGZhaWx1cmVzAKVpdGVtc4EAkpcAoTPENYOpb3JpZ2luX2lkkaEzpXRpdGxlkbRBIGJvb2sg
    Ym9vayBudW1iZXIgM6RkYXRlkaQxOTEwkbt0YSBib29rIGJvb2sgbnVtYmVyIDN8fDE5MTCxbmMwOWRkODAwMDAwMDAwMDDL
    P/AAAAAAAADLP+O0YayBLnmXAaExxDWDqW9yaWdpbl9pZJGhMaV0aXRsZZG0QSBib29rIGJvb2sgbnVtYmVyIDOkZGF0ZZGk
    MTkxMJG7dGEgYm9vayBib29rIG51bWJlciAzfHwxOTEwsW5jMDlkZDgwMDAwMDAwMDAwyz/wAAAAAAAAyz/jtGGsgS55pnBs
    YWNlZJEApnNhbXBsZYOncmVjb3JkcwKrbWVhbl9sZW5ndGjLQDwAAAAAAACnd2VpZ2h0c4KkYm9va8s/8urKAjySz6MxOSrL
    P/LqygI8ks+ocXVlc3Rpb26Ip3NlcnZpY2WjYWxspXF1ZXJ5gqdjbGF1c2VzkpGBpHRleHSkYm9va5GDpHRleHSiMTmlZmll
    bGSkZGF0ZaZwcmVmaXjDqGV4Y2x1ZGVkkYGkdGV4dKVsYXNlcqRzb3J0gqhwcm9wZXJ0eaRkYXRlqmRlc2NlbmRpbmfCp29w
    dGlvbnOBo3ZpYZG4OWQyOTIyNDQ3NmI1MTFmMjEzZDFmZWZhpHVzZXLArXdpdGhfcGFzc3dvcmTCqG9mX3NpdGVzwqZzYW1w
    bGUApmZvcm1hdAE=
    """,
    """
    hqdjdXJzb3JzggDeABCmc291cmNloWGrZmluZ2VycHJpbnSoNjA0OTBiOTmkcGxhboKkc2VudIKnY2xhdXNlc5KRgaR0ZXh0
    pGJvb2uRg6R0ZXh0ojE5pWZpZWxkpGRhdGWmcHJlZml4w6hleGNsdWRlZJGBpHRleHSlbGFzZXKocmVzaWR1YWyApm9mZnNl
    dAKlc3RhdGXEBmxlYXNlMaVsZWFzZaZsZWFzZTGldG90YWwEpGtlcHQCqGZpbHRlcmVkwqpsYXN0X2JhdGNopTEgMSAxqGFu
    c3dlcmVkw6Rkb25lwqdzZWNvbmRzywAAAAAAAAAAp25vdGljZXOQp2ZhaWx1cmXAqGZhaWx1cmVzAAHeABCmc291cmNloWKr
    ZmluZ2VycHJpbnSoNjA0OTBiOTmkcGxhboKkc2VudIKnY2xhdXNlc5KRgaR0ZXh0pGJvb2uRg6R0ZXh0ojE5pWZpZWxkpGRh
    dGWmcHJlZml4w6hleGNsdWRlZJGBpHRleHSlbGFzZXKocmVzaWR1YWyApm9mZnNldAKlc3RhdGXEBmxlYXNlMaVsZWFzZaCl
    dG90YWwDpGtlcHQCqGZpbHRlcmVkwqpsYXN0X2JhdGNopTEgMiAyqGFuc3dlcmVkw6Rkb25lwqdzZWNvbmRzywAAAAAAAAAA
    p25vdGljZXOQp2ZhaWx1cmXAqGZhaWx1cmVzAKVpdGVtc4IBkZcAoTHENYOpb3JpZ2luX2lkkaExpXRpdGxlkbRBIGJvb2sg
    Ym9vayBudW1iZXIgMaRkYXRlkaQxOTM3kbt0YSBib29rIGJvb2sgbnVtYmVyIDF8fDE5MzexbmMwOWU0NDAwMDAwMDAwMDDL
    P++P/NKMCcbLP+NvaGG/MPICkZcBoTLENYOpb3JpZ2luX2lkkaEypXRpdGxlkbRBIGJvb2sgYm9vayBudW1iZXIgNKRkYXRl
    kaQxOTQ3kbt0YSBib29rIGJvb2sgbnVtYmVyIDR8fDE5NDexbmMwOWU2YzAwMDAwMDAwMDDLP++P/NKMCcbLP+NvaGG/MPKm
    cGxhY2VkkQGmc2FtcGxlg6dyZWNvcmRzBKttZWFuX2xlbmd0aMtAPAAAAAAAAKd3ZWlnaHRzgqRib29ryz/xr46CEKQWozE5
    Kss/8a+OghCkFqhxdWVzdGlvbsCmZm9ybWF0AQ==
    """,
]


class Stored(RedisStore):
    """Stands in for the server, under the store's own encoding and decoding."""

    def __init__(self, stored):
        self._lifetime = 1
        self.stored = list(stored)

    async def connect(self):
        pass

    async def _call(self, _eval, _script, _count, name, after, _lifetime, *more):
        assert name == KEY
        if isinstance(more[0], int):  # the size of an instalment
            return [len(self.stored), *self.stored[after:]]
        self.stored += more
        return True


def bench_with(folder, stored):
    sources = {
        "a": Memory(records=books(4), fetch=1, sorts=True, leases=True),
        "b": Memory(records=books(3, start=3), fetch=1, sorts=True),
    }
    bench = Bench(folder, sources)
    bench.broker.live.store = Stored(stored)
    return bench


def test_a_set_of_format_1_is_replayed_and_continued(tmp_path):
    bench = bench_with(tmp_path, map(b64decode, FORMAT_1))
    assert ids(bench.more(COOKIE, 1)) == ["a:1"]
    assert bench["a"].fetches == bench["b"].fetches == []
    page = bench.more(COOKIE)
    assert [(each["id"], each["date"], each["source"]) for each in page.records()] == [
        (["a:1"], ["1937"], ["a"]),
        (["a:4"], ["1947"], ["a", "b"]),
        (["a:2"], ["1974"], ["a"]),
        (["b:3"], ["1984"], ["b"]),
    ]
    assert (page.total, page.cookie) == (5, None)
    assert (bench["a"].fetches[0].offset, bench["a"].fetches[0].state) == (2, b"lease1")


@pytest.mark.parametrize("change", [(b"format\x01", b"format\x7f"), (b"cursors", b"curs")])
def test_a_later_format_or_a_damaged_set_is_gone(tmp_path, change):
    bench = bench_with(tmp_path, [b64decode(each).replace(*change) for each in FORMAT_1])
    with pytest.raises(Gone, match="search again"):
        bench.more(COOKIE)
