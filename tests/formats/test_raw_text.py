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
    ],
)
def test_sentences_and_tokens(raw, sentences):
    assert list(Tokeniser(RawTextRules()).sentences(raw)) == sentences


@pytest.mark.parametrize(
    ("rules", "sentences"),
    [
        (RawTextRules(lowercase=True), ["éa b .", "c", "d", "e"]),
        (RawTextRules(unwrap=True), ["Éa b .", "C d", "E"]),
        (RawTextRules(keep_lines=True), ["Éa b . C", "d", "E"]),
        (RawTextRules(characters=True), ["É a ▁ b .", "C", "d", "E"]),
    ],
)
def test_rules(rules, sentences):
    assert list(Tokeniser(rules).sentences("Éa b. C\r\nd\r\n \r\nE\r\n")) == sentences
