import numpy as np
import pytest
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

from dcocluster._errors import InputError
from dcocluster._text.languages import function_words

# The capitals mark the words that must be left.
SENTENCES = {
    "english": "the INTEREST on this BILL is in the FIRE SYSTEM",
    "french": "le BUT est dans les FILETS et pour une VICTOIRE",
    "german": "die NOT ist nicht mit einer THESE und dem BROT",
    "spanish": "el TRABAJO del ESTADO es para los NIÑOS y sus PADRES",
    "italian": "il LAVORO della GENTE non è per gli AMICI",
    "portuguese": "o TRABALHO não é para os AMIGOS nem da CIDADE",
    "dutch": "het HUIS van een VRIEND is niet GROOT",
    "swedish": "HUSET är inte för och till BARNEN",
    "finnish": "TALO ei ole SUURI mutta se on KAUNIS",
    "polish": "DOM nie jest dla DZIECI ale się ZMIENIA",
    "czech": "DŮM není pro DĚTI ale jsou tu STROMY",
    "hungarian": "az ASZTAL nem egy SZÉK hogy és",
    "russian": "ЖИЗНЬ это не только ЧЕЛОВЕК но и его ДОМ",
    "ukrainian": "ЖИТТЯ це не тільки ЛЮДИНА але й її РОДИНА",
    "greek": "το ΣΠΊΤΙ είναι για την ΠΌΛΗ και",
    "indonesian": "RUMAH yang ada di KOTA dan ini",
}
UNCASED = {
    "arabic": ("الكتاب في المدرسة من هذا الطالب", "الطالب الكتاب المدرسة"),
    "hindi": ("किताब घर में है और पानी", "किताब घर पानी"),
    "hebrew": ("הספר של הילד לא על השולחן", "הילד הספר השולחן"),
}
ENGLISH = "the war of this army was in a desert and its"
GERMAN = "der Hund war nicht mit einer Katze und sie"


def languages(table):
    return table.settings["tokenizer"]["languages"]


@pytest.mark.parametrize("language", [*SENTENCES, *UNCASED])
def test_function_words_go_and_content_stays(count, caplog, language):
    if language in UNCASED:
        text, content = UNCASED[language]
    else:
        text = SENTENCES[language]
        content = " ".join(filter(str.isupper, text.split())).lower()
    assert count(text).columns == sorted(content.split())
    assert f"Dropped the function words of {language.capitalize()} (" in caplog.text


def test_there_are_lists_for_many_languages():
    assert 25 <= len(function_words()) < 63
    assert min(map(len, function_words().values())) > 30


@pytest.mark.parametrize("ngrams", [1, 2])
def test_a_mixed_corpus_in_any_order_and_any_cut(count, monkeypatch, ngrams):
    texts = [SENTENCES["english"]] * 150 + ["le pain et la farine sont dans les paniers"] * 150
    expected = count(*texts, ngrams=ngrams)
    assert sorted(languages(expected)) == ["english", "french"]
    stop = [*function_words()["english"], *function_words()["french"]]
    oracle = CountVectorizer(stop_words=stop, ngram_range=(1, ngrams))
    np.testing.assert_array_equal(expected.values, oracle.fit_transform(texts).toarray())
    monkeypatch.setattr("dcocluster._readers.streams.BLOCK_BYTES", 500)
    monkeypatch.setattr("dcocluster._ingest.text.segments.SEGMENT_BYTES", 2000)
    found = count(*texts[::-1], ngrams=ngrams)
    assert (found.columns, found.settings) == (expected.columns, expected.settings)


def test_a_minority_loses_its_function_words_and_takes_no_others(count):
    found = count(*[ENGLISH] * 95, *[GERMAN] * 5)
    assert found.columns == ["army", "desert", "hund", "katze", "war"]


def test_two_languages_in_one_document(count):
    assert languages(count(f"{ENGLISH}. {GERMAN}")) == ["german", "english"]


def test_names_make_no_language(count):
    found = count(*[ENGLISH] * 95, *["Los Angeles to Las Vegas", "Die Hard man"] * 3)
    assert {"los", "las", "die", "man"} < set(found.columns)


def test_english_is_assumed_and_said(count, caplog):
    assert count("the garden", "fire bill").columns == ["bill", "fire", "garden"]
    assert "English, since no language was recognised" in caplog.text


def test_a_given_language(count):
    assert count("the Hund die", language="de").columns == ["hund", "the"]
    assert count("The Hund Die", language=["de-AT", "English"], keep_case=True).columns == ["Hund"]
    assert count("die Hund", language="de", stop_words="none").columns == ["die", "hund"]
    with pytest.raises(InputError, match=r"'klingon' is unknown.*german"):
        count("a text", language="klingon")


def test_named_lists(count):
    found = count("fire and die, das Boot", stop_words="english")
    assert set(found.settings["tokenizer"]["stop_words"]) == ENGLISH_STOP_WORDS - {"a", "i"}
    for name in "german", "de":
        assert count("and die, das Boot", stop_words=name).columns == ["and", "boot"]


def test_inline_words_and_phrases(count, caplog):
    text = "The new mayor of New\nYork said it: a York ham, new yorkers and vitamin C or vitamin D"
    found = count(text, stop_words="said, new york,Vitamin C")
    expected = {"ham": 1, "mayor": 1, "new": 2, "vitamin": 1, "york": 1, "yorkers": 1}
    assert dict(zip(found.columns, found.values[0], strict=True)) == expected
    assert "'said', 'new york', 'Vitamin C'" in caplog.text
    assert count("the cat said it non", stop_words="none,said,it").columns == ["cat", "non", "the"]
    assert count("世界杯的冠军，球队", stop_words="世界杯的冠军").columns == ["球", "球队", "队"]


def test_a_file_of_words_and_phrases(count, save):
    save("mine", "# comment\nÉLÈVES\ncour  jouent\ngrand arbre\n")
    text = "Les élèves jouent dans la cour, sous un grand arbre. The arbre"
    assert count(text, stop_words="french,mine", strip_accents=True).columns == ["arbre", "the"]
    assert count(text, stop_words="auto,mine").columns == ["arbre", "the"]
    assert "les" in count(text, stop_words="mine").columns
    with pytest.raises(InputError, match=r"'mine\.txt' is not a file"):
        count(text, stop_words="mine.txt")
