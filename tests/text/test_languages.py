import pytest

from infobusd.text.languages import language_code


@pytest.mark.parametrize(
    ("language", "code"),
    [
        *[(each, "ger") for each in ("German", "de", "de_AT", "deu", "ger")],
        ("cy-GB", "wel"),
        ("no", "nor"),
        ("nob", "nob"),
        ("grc", "grc"),
        ("Klingon", ""),
        ("", ""),
    ],
)
def test_the_code_that_marc_has(language, code):
    assert language_code(language) == code
