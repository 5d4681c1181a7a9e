from urllib.parse import parse_qsl, urlsplit

import pytest
from lxml import etree, html

from tests.support.memory import Memory
from tests.support.oasis import Fronts

MARKUP = '"><script>alert(1)</script>'
WORKS = [
    {"title": "Film", "media_url": "https://m.example.org/a.mp4", "url": "https://example.org/a"},
    {"title": "Tape", "url": "https://m.example.org/b.MP3?v=1#t=9"},
    {"title": "Talk", "url": "https://m.example.org/stream", "mediatype": "Audio"},
    {"title": MARKUP, "creator": MARKUP, "url": f"http://example.org/é {MARKUP}"},
    {"title": "Trap", "url": ["javascript:alert(1)", "http://example.org/\r\nSet-Cookie: a=b"]},
]


@pytest.fixture
def fronts(tmp_path):
    sources = {
        "art": Memory(records=WORKS, label="Media <Art> Archive", description="Tapes & films"),
        "own": Memory(logo="https://example.org/logo.png"),
    }
    return Fronts(tmp_path, sources, oasis={"logos": {"Own": {"small": "https://example.org/s"}}})


def player(fronts, number, **parameters):
    return html.fromstring(fronts.script("art/player", ORIGINID=number, **parameters))


def test_the_player_starts_at_the_first_offset_and_has_a_control_for_each(fronts):
    page = player(fronts, 1, OFFSETS="12,90000, 3723400")
    start = "https://m.example.org/a.mp4#t=0.012"
    assert page.xpath("//video[@controls]/@src") == [start]
    assert page.xpath("//video/object/@data | //video/object//embed/@src") == [start, start]
    assert [(each.text, each.get("href").partition("#")[2]) for each in page.xpath("//ol//a")] == [
        ("00:00.012", "t=0.012"),
        ("01:30", "t=90"),
        ("1:02:03.400", "t=3723.4"),
    ]


@pytest.mark.parametrize(("number", "url"), [(2, "b.MP3?v=1#t=0"), (3, "stream#t=0")])
def test_sound_gets_an_audio_player(fronts, number, url):
    assert player(fronts, number, OFFSETS="0").xpath("//audio/@src") == [
        f"https://m.example.org/{url}"
    ]


def test_text_stays_text(fronts):
    page = player(fronts, 4)
    assert page.findtext(".//h1") == MARKUP
    assert [dict(each.attrib) for each in page.iter("script")] == [{"src": "static/player.js"}]
    assert fronts.get("/dba/art/static/player.js").status == 200
    for parameters in ({"ORIGINID": 1, "OFFSETS": MARKUP}, {"ORIGINID": MARKUP}):
        refusal = html.fromstring(fronts.script("all/player", **parameters))
        assert refusal.xpath("//*[@role='alert']")
        assert not refusal.xpath("//script | //video")


def test_only_web_urls_are_used(fronts):
    assert "no media" in player(fronts, 5).text_content()
    text = fronts.script("art/institution", ORIGINID=5)
    assert "Media <Art> Archive" in html.fromstring(text).text_content()
    assert "javascript" not in text


@pytest.mark.parametrize(
    ("service", "parameters", "location"),
    [
        ("art", {"ORIGINID": 1, "PROVENANCE": "anything"}, "https://example.org/a"),
        ("all", {"ORIGINID": "art:1"}, "https://example.org/a"),
        ("all", {"ORIGINID": 1, "PROVENANCE": "art"}, "https://example.org/a"),
        (
            "art",
            {"ORIGINID": 4},
            "http://example.org/%C3%A9%20%22%3E%3Cscript%3Ealert(1)%3C/script%3E",
        ),
    ],
)
def test_institution_redirects_to_the_work(fronts, service, parameters, location):
    reply = fronts.get(f"/dba/{service}/institution.php", parameters)
    assert (reply.status, reply.getheader("location")) == (302, location)


@pytest.mark.parametrize(
    ("size", "width"), [("small", 32), ("medium", 64), ("large", 128), ("", 64)]
)
def test_a_logo_is_drawn_in_each_size(fronts, size, width):
    url = urlsplit(fronts.script("all/logo", SIZE=size, ORIGINID="art:1").removesuffix("\n"))
    reply = fronts.get(url.path, parse_qsl(url.query))
    image = etree.fromstring(reply.body)
    assert reply.getheader("content-type") == "image/svg+xml"
    assert (int(image.get("width")), int(image.get("height"))) == (width, width // 2)
    assert "".join(image.itertext()).strip() == "MAA"


def test_a_configured_logo(fronts):
    assert fronts.script("own/logo", SIZE="small") == "https://example.org/s\n"
    assert (
        fronts.script("all/logo", SIZE="large", PROVENANCE="own")
        == "https://example.org/logo.png\n"
    )
    assert fronts.script("own/logo", SIZE="huge") == "\nSIZE: expected small, medium or large\n"
