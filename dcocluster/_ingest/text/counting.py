"""The scan of documents, which also settles the rules for their words."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from dcocluster import _log
from dcocluster._ingest.carried.sentence_vectors import SentenceVectors
from dcocluster._ingest.carried.word_vectors import WordVectors
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.scan import Scanner
from dcocluster._ingest.task_runner import TaskRunner
from dcocluster._ingest.text.excerpts import long_share
from dcocluster._ingest.text.segments import (
    BOILERPLATE,
    NON_ANSWERS,
    CountedText,
    Segment,
    count_documents,
)
from dcocluster._ingest.text_rules import saved_rules, text_options_of
from dcocluster._io import scratch
from dcocluster._readers.detect.roles import Roles
from dcocluster._readers.read import FileReader
from dcocluster._tables.strings import Strings
from dcocluster._text import boilerplate
from dcocluster._text.boilerplate import Boilerplate
from dcocluster._text.choosing import announce_new_languages, counts_alike
from dcocluster._text.markup.cleaning import announce_markup
from dcocluster._text.survey import TextSurvey
from dcocluster._text.tokens import Tokenizer
from dcocluster._types import Spread
from dcocluster._wording import counted, listed

_SAMPLES_PER_TASK = 8
_Counted = tuple[list[Segment], TextSurvey]


@dataclass(frozen=True, eq=False)
class _Count:
    roles: Roles
    tokenizer: Tokenizer
    words: WordVectors | None
    n_buckets: int
    long_share: float
    sentences: SentenceVectors | None = None

    def __call__(self, reader: FileReader, folder: str, spread: Spread) -> _Counted:
        segments, survey = list[Segment](), TextSurvey()
        rules = (
            self.roles,
            self.tokenizer,
            self.words,
            self.sentences,
            self.n_buckets,
            self.long_share,
        )
        for segment, found in count_documents(reader.records(), *rules, folder, spread):
            segments.append(segment)
            survey.add(found)
            if spread is not map:
                _log.progress(f"Reading: {sum(it.n_rows for it in segments):,} documents so far")
        return segments, survey


def scan_documents(plan: Plan, n_buckets: int, scanner: Scanner) -> CountedText:
    """Count all the documents, and again if their language or their boilerplate calls for that."""
    assert plan.roles
    assert plan.tokenizer
    roles, rules = plan.roles, plan.tokenizer
    wanted = tuple(filter(None, (*roles.text, roles.id, roles.label, *roles.kept.columns)))
    reading = replace(plan.reading, wanted=wanted, embedding=roles.kept.embedding)
    scanner, share = (
        replace(scanner, reading=reading),
        long_share(sum(it.size for it in plan.files)),
    )
    count = _Count(roles, rules, plan.words, n_buckets, share)
    segments, survey = _count_all(count, plan, scanner)
    announce_markup(survey.markup, survey.totals["documents"])
    if saved_rules(reading) or reading.first_rules:
        announce_new_languages(rules, survey)
    else:
        options = text_options_of(reading)
        rules = options.final_rules(count.tokenizer, survey)
        options.announce(rules, survey)
    found = Boilerplate()
    if rules.removes_boilerplate and not reading.predicting:
        found = _learn_boilerplate(segments, rules, scanner.runner)
        rules = replace(rules, boilerplate=rules.boilerplate + found.hashes)
    # Embedding costs far more than counting, so it waits until the rules are settled.
    if plan.sentences or not counts_alike(count.tokenizer, rules):
        again = replace(count, tokenizer=rules, sentences=plan.sentences)
        segments, survey = _count_all(again, plan, replace(scanner, silent=True))
    _announce_boilerplate(found, survey)
    if plan.words:
        _announce_coverage(plan, plan.words, segments)
    return CountedText(segments, rules)


def _count_all(count: _Count, plan: Plan, scanner: Scanner) -> _Counted:
    segments, survey = list[Segment](), TextSurvey()
    for _, (own, found) in scanner.scan(count, plan.partitions(), _restored):
        segments += own
        survey.add(found)
        _log.progress(f"Reading: {counted(survey.totals.get('documents', 0), 'document')} so far")
    return segments, survey


def _learn_boilerplate(
    segments: Sequence[Segment], rules: Tokenizer, runner: TaskRunner
) -> Boilerplate:
    """Tasks reduce the samples of the segments to that of the corpus, and one learns from it."""
    urls = [f"{segment.url}.sample" for segment in segments]
    while len(urls) > _SAMPLES_PER_TASK:
        groups = [
            urls[at : at + _SAMPLES_PER_TASK] for at in range(0, len(urls), _SAMPLES_PER_TASK)
        ]
        urls = list(runner.map(partial(_reduce_samples, runner.own), groups))
    return runner.run(partial(_learn, urls, rules))


def _sample(urls: Sequence[str]) -> Strings:
    return boilerplate.sample_of(pa.concat_arrays([scratch.load(url)["texts"] for url in urls]))


def _reduce_samples(folder: str, urls: Sequence[str]) -> str:
    scratch.save(url := f"{folder}/{uuid.uuid4().hex}", scratch.pack(texts=_sample(urls)))
    return url


def _learn(urls: Sequence[str], rules: Tokenizer) -> Boilerplate:
    return boilerplate.learn(_sample(urls), rules)


def _announce_boilerplate(found: Boilerplate, survey: TextSurvey) -> None:
    if count := survey.markup.get(NON_ANSWERS):
        _log.note(
            f"Set apart {counted(count, 'non-answer')}, such as 'NA' or 'No comment', "
            "in cluster -1 (--keep-boilerplate)."
        )
    if count := survey.markup.get(BOILERPLATE):
        examples = f", such as {listed(found.commonest)}" if found.commonest else ""
        _log.note(
            f"Did not count passages that recur word for word, in {counted(count, 'document')}"
            f"{examples} (--keep-boilerplate)."
        )


def _restored(saved: Any) -> _Counted:
    return [Segment(**each) for each in saved[0]], TextSurvey(**saved[1])


def _announce_coverage(plan: Plan, words: WordVectors, segments: Sequence[Segment]) -> None:
    n_known, n_words = (sum(each.known_words[at] for each in segments) for at in (0, 1))
    if n_words and not (n_known or plan.reading.like):
        raise words.unknown(plan.files[0].name)
    if n_known < n_words:
        say = _log.warn if n_known < n_words / 2 else _log.note
        say(f"The word vectors cover {n_known / n_words:.1%} of the words.")
