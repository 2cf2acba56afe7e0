import gettext
import re

from scripts import translations


def test_every_string_is_in_the_compiled_catalogue_with_the_same_placeholders():
    with translations.MO.open("rb") as file:
        compiled = gettext.GNUTranslations(file)._catalog
    written = {message.id: message.string for message in translations.catalogue() if message.id}
    assert [english for english, chinese in written.items() if not chinese] == []
    assert {english: compiled.get(english) for english in written} == written
    for english, chinese in written.items():
        assert set(re.findall(r"%\S{0,30}?\)s", english)) == set(re.findall(r"%\S{0,30}?\)s", chinese))


def test_no_template_has_words_outside_a_translation():
    code = (
        r"(?s){% blocktranslate.*?endblocktranslate %}|{%.*?%}|{{.*?}}|{#.*?#}|<code>.*?</code>|&\w+;|<[^>]*>"
    )
    names = {"twlink", "English", "pid", "fcm_id", "cm_id", "KSW_NUM", "client_id", "pseq"}
    for template in (translations.PACKAGE.parent / "templates").rglob("*.html"):
        words = set(re.findall(r"[A-Za-z_]{2,}", re.sub(code, " ", template.read_text())))
        assert words <= names, template
