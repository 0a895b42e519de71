import json
import re
from string import Formatter

import pytest

from headroom.i18n import FOLDER, catalogue, language, set_language, tr
from headroom.i18n.missing import languages, source_strings


def placeholders(text):
    return {(name, form) for _, name, form, _ in Formatter().parse(text) if name is not None}


@pytest.mark.parametrize("code", languages())
def test_every_string_is_translated_and_none_is_left_over(code):
    strings = set(source_strings())
    assert sorted(strings - {text for text, translated in catalogue(code).items() if translated}) == []
    assert sorted(set(catalogue(code)) - strings) == []


@pytest.mark.parametrize("code", languages())
def test_translations_keep_their_placeholders_and_stand_once(code):
    assert [text for text, other in catalogue(code).items() if placeholders(text) != placeholders(other)] == []
    files = (json.loads(path.read_text(encoding="utf-8")) for path in (FOLDER / code).glob("*.json"))
    assert sum(map(len, files)) == len(catalogue(code))


def test_persian_sentences_are_in_persian():
    sentences = {text: other for text, other in catalogue("fa").items() if len(text.split()) > 5}
    assert sentences
    assert [text for text, other in sentences.items() if not re.search("[\u0600-\u06ff]", other)] == []


def test_an_unknown_language_is_english(persian):
    assert tr("Pressure") == "فشار"
    set_language("xx_XX")
    assert (language(), tr("Pressure")) == ("en", "Pressure")
