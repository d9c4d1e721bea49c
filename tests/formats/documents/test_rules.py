import os
import random

import pytest

from ngramtools.core.strings import Strings
from ngramtools.formats.documents.rules import Tokeniser
from ngramtools.formats.documents.settings import RawTextRules
from ngramtools.formats.documents.shapes import FastTokeniser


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


# Something for every rule, and for every way in which a character can be odd.
PIECES = """
    word Word WORD I a z B d h Dr Mr. No. Fig. vgl. pp approx am dem einem Mai
    Jahrhunderts www. http:// U.S. e.g. x.org 1 12 345 6789 . . . , ! ? ; : ... -- -
    ' " ) ( / = _ < > [ ] @ <unk> a@b.de ’ ‘ ʼ ´ ` “ ” « » … \u2010 é É İ ß ſ ǅ Σ
    ΟΔΟΣ ώρα Τι α \u037e Բառ բառ שלום ד ׳ ״ \u05b8 წვიმს Привет мир 中 文 中文字 か ー ｶ
    \uff9e 。 ！ ？ ． ， 」 ก ไ \u0e31 \u0e33 ๓ \u17d2 ក ཆར ། ༎ घर क\u094dष \u094d \u093c
    \u093f । مرحبا \u064e \u0651 ٣ 한국 \u1100 \u1161 \u11a8 \u0301 \u0307 \u0323
    \u3099 \xad \u200d \u200c \ufeff \x01 \x00 ﬁg ¨ ² Ⓐ \u212a \u0d4e 😀 \U0001f3fb 🇩
    \ufe0f ▁ Ɂ ɂɂ ǂ \u1c40 \u4db5 abcdefghijklmnopqrstuvwxyzabcdefghijk
""".split()
GAPS = [*" " * 14, *"\n\n\t\r\x0b\x1c\x1f\x85\xa0\u2028\u200b\u3000", "\r\n", "\n\n", ". ", ". "]


def random_text(draw):
    few = draw.choices(PIECES, k=draw.choice([4, 10, 100])) + PIECES[: draw.choice([0, 45])]
    gaps = draw.choice([0.05, 0.3, 0.5])
    return "".join(
        draw.choice(GAPS if draw.random() < gaps else few) for _ in range(draw.randrange(70))
    )


@pytest.mark.parametrize("form", ["NFC", "NFKD", "NFKC", None])
@pytest.mark.parametrize("switches", ["0000", "1000", "1100", "0010", "1001", "0111"])
def test_shapes_give_the_bytes_of_the_rules(form, switches):
    rules = RawTextRules(form, *(each == "1" for each in switches))
    draw, plain = random.Random(f"{form}{switches}"), Tokeniser(rules)
    texts = [
        random_text(draw) + "\n" * rules.keep_lines
        for _ in range(int(os.environ.get("TEXTS", 500)))
    ]
    found = FastTokeniser(rules).sentences(Strings.of(map(str.encode, texts)))
    for text, sentences in zip(texts, found, strict=True):
        assert sentences.decode() == "".join(f"{each}\n" for each in plain.sentences(text)), ascii(
            text
        )
