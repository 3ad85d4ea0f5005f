import re
import sys
import unicodedata
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcocluster._errors import InputError
from dcocluster._readers.read_plan import EarlierTable
from dcocluster._tables.strings import strings
from dcocluster._tables.table import Columns
from dcocluster._text.spelling import Spelling
from dcocluster._text.tokens import Tokenizer

SEEDED = settings(max_examples=100, derandomize=True, deadline=None, database=None)
THAI = "นักกีฬาและฟุตบอลที่สนาม", "น้ำปลาและต้มยำที่อร่อย"


def counted(tokenizer, texts):
    terms, counts = tokenizer.count(strings(["unused", *texts])[1:])
    return [+Counter(dict(zip(terms.to_pylist(), it, strict=True))) for it in counts.toarray()]


@pytest.fixture
def no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "icu4py", None)
    monkeypatch.setitem(sys.modules, "rjieba", None)


@SEEDED
@given(st.lists(st.text("abAB1_ .'-\néÉßЖжİ’—²ﬁ😀\xa0", max_size=30), min_size=1, max_size=4))
def test_words_are_those_of_the_usual_pattern(texts):
    expected = [re.findall(r"\b\w\w+\b", unicodedata.normalize("NFKC", it)) for it in texts]
    assert counted(Tokenizer(Spelling(keep_case=True)), texts) == list(map(Counter, expected))


@SEEDED
@given(
    st.lists(st.text("alIiıİ ·.é\u0307\u0301\u200c\u200dжيَก้ำ猫のパ", max_size=40), max_size=4),
    st.sampled_from([(), ("turkish",), ("persian", "japanese")]),
    st.booleans(),
)
def test_the_kernels_follow_the_rules(texts, conventions, dictionaries):
    spelling = Spelling(dictionaries=dictionaries, conventions=conventions)
    assert counted(Tokenizer(spelling), texts) == [Counter(spelling.words(it)) for it in texts]


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("cafe\u0301 café ｃａｆé ca\xadfé", "café"),
        ("ﬁsh fish fi\u200csh \u200efish", "fish"),
        ("हिन्दी भाषा", "भाषा हिन्दी"),
        ("ශ්\u200dරී ක්\u200dරිකට්", "ක්\u200dරිකට් ශ්\u200dරී"),
        ("می\u200cروم کتاب\u200cها\u200c", "می\u200cروم کتاب\u200cها"),
        ("كِتَابٌ كتاب كتـــاب", "كتاب"),
        ("שָׁלוֹם שלום", "שלום"),
        ("доро\u0301га дорога", "дорога"),
        ("instal·lació", "instal·lació"),
        ("İstanbul İSTANBUL istanbul ŞEHİR şehir Item", "istanbul item şehir"),
        ("İzmir izmir IŞIK Işık ışık ısı Isı", "izmir ısı ışık"),
        ("汇率。iPhone手机", "iphone 手 手机 机 汇 汇率 率"),
        ("リポジトリからパッケージを設定する", "パッケージ リポジトリ 設定"),
        ("。".join(THAI), "ต้มยำ นักกีฬา น้ำปลา ฟุตบอล สนาม อร่อย"),
    ],
)
def test_terms(count, text, terms):
    assert count(text).columns == terms.split()


def test_a_language_brings_its_conventions(count):
    assert count("IRMAK Irmak", language="tr").columns == ["ırmak"]
    assert count("IRMAK ışık", language="en").columns == ["irmak", "ışık"]
    assert count("BU IRMAK VE BİR KIRLANGIÇ").columns == ["kırlangıç", "ırmak"]
    assert count("كتاب را از ايران به کتاب در ایران").columns == ["ایران", "کتاب"]


@pytest.mark.parametrize("words", ["世界杯 冠军球队 自然语言处理 汇率 猫", "ร้านอาหาร ผู้ชนะ ข้าวผัด"])
def test_segmented_text_stays_so(count, caplog, words):
    assert count(f"{words} {words}").columns == sorted(words.split())
    assert "cut into words already" in caplog.text


def test_pairs_of_whole_graphemes_without_the_extra(count, no_extra, caplog):
    assert count("東京、猫").columns == ["京", "東", "東京", "猫"]
    assert count("น้ำปลา").columns == ["น้ำป", "ปล", "ลา"]
    assert "dcocluster[languages]" in caplog.text
    assert not any(unicodedata.category(it[0]) == "Mn" for it in count(*THAI).columns)


def test_a_table_of_whole_words_asks_for_the_extra(count, request):
    old = count(THAI[0])
    request.getfixturevalue("no_extra")
    with pytest.raises(InputError, match=r"dcocluster\[languages\]"):
        count(THAI[1], like=EarlierTable(Columns(2, old.columns), old.settings))
