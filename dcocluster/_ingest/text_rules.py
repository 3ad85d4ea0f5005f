"""Which rules turn the input's text into words: those that were saved, or new ones."""

from dcocluster._options import with_commas
from dcocluster._readers.decoding import numbered_lines
from dcocluster._readers.detect.roles import Roles
from dcocluster._readers.listing import side_file
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records
from dcocluster._text.choosing import TextOptions
from dcocluster._text.languages import languages_named
from dcocluster._text.rules import load_rules
from dcocluster._text.stop_words import StopWords
from dcocluster._text.tokens import Tokenizer
from dcocluster._text.versions import VERSION


def choose_tokenizer(first: Records, roles: Roles, reading: ReadPlan) -> Tokenizer:
    """The saved rules, or else those for a first scan."""
    options = text_options_of(reading)
    if saved := saved_rules(reading):
        options.check(saved)
    elif reading.first_rules:
        return options.rules_of_version_1(roles.texts(first.head(100)).to_pylist())
    return saved or options.first_rules()


def saved_rules(reading: ReadPlan) -> Tokenizer | None:
    """A store that is built again detects its languages anew, unless its version has no way to."""
    replaced = load_rules(reading.replaced)
    older = replaced if replaced and replaced.spelling.version < VERSION else None
    return load_rules(reading.saved) or older


def text_options_of(reading: ReadPlan) -> TextOptions:
    def read_lines(name: str) -> list[str]:
        source = side_file(name, f"--stop-words {name!r} is not a file.")
        return [line for _, line in numbered_lines(source, reading)]

    options = reading.options
    return TextOptions(
        StopWords.of(options.stop_lists or (), read_lines),
        languages_named(map(str.strip, (with_commas(options.language) or "").split(","))),
        options.ngrams,
        options.strip_accents,
        options.keep_case,
        options.keep_markup,
        options.keep_boilerplate,
    )
