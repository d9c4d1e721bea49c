import pytest

from ngramtools.formats.raw_text import RawTextRules, Tokeniser


@pytest.mark.parametrize(
    ("raw", "sentences"),
    [
        ("It's 3.5 km, well-lit. Go!", ["It's 3.5 km , well-lit .", "Go !"]),
        (
            "Dr. J. Doe left the U.S. Navy. So did I. Why?",
            ["Dr. J. Doe left the U.S. Navy .", "So did I .", "Why ?"],
        ),
        ('"Stop!" he said. "No."', ['" Stop ! " he said .', '" No . "']),
        ("Привет, мир. Как дела?", ["Привет , мир .", "Как дела ?"]),
        ("今天下雨。明天OK吗？", ["今 天 下 雨 。", "明 天 OK 吗 ？"]),
        ("यह घर है। वह नहीं।", ["यह घर है ।", "वह नहीं ।"]),
        ("« Viens ! » Il part.", ["« Viens ! »", "Il part ."]),
        ("cafe\u0301\u00a0so\u00adft <unk>\n\n## x", ["café soft <unk>", "# # x"]),
        ("Seit dem 2. Krieg, d. h. Jahre. Gut.", ["Seit dem 2 . Krieg , d . h . Jahre .", "Gut ."]),
        ("Montag, 9. Mai bzw. Juni.", ["Montag , 9 . Mai bzw . Juni ."]),
        ("I am 19. Nobody knows. No. Never.", ["I am 19 .", "Nobody knows .", "No .", "Never ."]),
        ("See pp. 4 of Vol. 2 by Oct. 9. Go.", ["See pp . 4 of Vol . 2 by Oct . 9 .", "Go ."]),
        ("好吗?好!OK?走．", ["好 吗 ?", "好 !", "OK ?", "走 ．"]),
        ("l’eau, it´s пам\u02bcять ‘so’", ["l'eau , it's пам'ять ‘ so ’"]),
        ("(http://a.org/x?y=1), a.b@c.de. Hi", ["( http://a.org/x?y=1 ) , a.b@c.de .", "Hi"]),
        ("წვიმს. მზეა.", ["წვიმს .", "მზეა ."]),
        ("Τι ώρα; Μία. So; Then", ["Τι ώρα ;", "Μία .", "So ; Then"]),
        ("ཆར་པ། ཉི་མ།", ["ཆར ་ པ །", "ཉི ་ མ །"]),
        ('il·lús ד"ר ג׳ <NOISE> [laughs] [1]', ['il·lús ד"ר ג׳ <NOISE> [laughs] [ 1 ]']),
    ],
)
def test_sentences_and_tokens(raw, sentences):
    assert list(Tokeniser(RawTextRules()).sentences(raw)) == sentences


@pytest.mark.parametrize(
    ("rules", "sentences"),
    [
        (RawTextRules(lowercase=True), ["éa b .", "c", "d", "e"]),
        (RawTextRules(unwrap=True), ["Éa b .", "C d", "E"]),
        (RawTextRules(keep_lines=True), ["Éa b . C", "d", "", "E"]),
        (RawTextRules(characters=True), ["É a ▁ b .", "C", "d", "E"]),
    ],
)
def test_rules(rules, sentences):
    assert list(Tokeniser(rules).sentences("Éa b. C\r\nd\r\n \r\nE\r\n")) == sentences


def test_a_dotted_capital_and_a_curly_apostrophe():
    assert list(Tokeniser(RawTextRules(lowercase=True)).sentences("İKİ’de")) == ["iki'de"]
    assert list(Tokeniser(RawTextRules(None)).sentences("it’s")) == ["it’s"]


def test_kept_lines_stay_beside_their_records(sh):
    raw = "a\x0cb\u2028c\x85d\re\n\n \u200b\nf\0g h\n\n"
    assert sh("ngram-prep -keep-lines", raw.encode()) == "a b c d e\n\n\nfg h\n\n"
    for encoding in ("utf-16-le", "utf-16-be"):
        assert "UTF-16" in sh.run("ngram-prep", 1, "да и нет\n".encode(encoding)).err
