"""Match a guide to a table: a column of known topics, a taxonomy, and an earlier run's pins."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem
from dcocluster._engine.jobs import Count
from dcocluster._engine.views import Chunk
from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.guide import Guide
from dcocluster._fitted.holding import Holder, labels_in
from dcocluster._fitted.taxonomy import Taxonomy, TaxonomyTopic
from dcocluster._ingest.text.in_memory import TextCounter
from dcocluster._readers.records import name_key
from dcocluster._results.taxonomy_reading import read_taxonomy
from dcocluster._tables.table import Kept, RowReader, Table
from dcocluster._text.rules import load_rules
from dcocluster._text.word_forms import stemmer_for
from dcocluster._topics.counts import centred, damp
from dcocluster._topics.guidance import Seeds
from dcocluster._types import Array
from dcocluster._wording import counted, listed, quoted

# A column with more distinct labels is one of ids or of text.
_MOST_LABELS = 10_000


def guided(problem: Problem, goal: Goal, earlier: Fitted | None) -> tuple[Problem, Guide | None]:
    """The guide, and `problem` with its held rows marked. It goes on from any `earlier` fit."""
    table, groups = problem.survey.table, earlier.groups if earlier else None
    taxonomy = read_taxonomy(goal.taxonomy)
    column = goal.topic_column and _kept_column(table, goal.topic_column)
    labels = _labels(problem, column) if column else []
    names = [*dict.fromkeys([*_names(taxonomy), *labels])]
    ids = _present_ids(problem, taxonomy, must_exist=earlier is None)
    leaves = [groups.guided.get(name, -1) if groups else -1 for name in names]
    if groups:
        leaves += sorted({*groups.pins.values()} - {*leaves})
        positions = {leaf: at for at, leaf in enumerate(leaves)}
        ids |= {name: positions[leaf] for name, leaf in groups.pins.items()}
    elif goal.rows and goal.rows[0] < len(names):
        raise InputError(
            f"--rows is {goal.rows[0]}, and the guide alone has {len(names):,} topics. "
            "It is the total, so raise it or leave it out."
        )
    if not leaves:
        return problem, None
    holder = Holder.of(table, ids, column, {name: at for at, name in enumerate(names)})
    rows = replace(problem.rows, view=holder.marking(problem.rows.view))
    problem = replace(problem, rows=rows, sample=rows)
    n_held = problem.engine.run(rows.view, Count(partial(_count_held, len(leaves))))
    seeds = _seeds(problem, taxonomy.topics, n_held, must_match=earlier is None)
    if names:
        held = counted(int(n_held.sum()), "row")
        _log.note(f"The guide has {counted(len(names), 'topic')}, and holds {held} in them.")
    themes = [(theme.name or "", theme.topics) for theme in taxonomy.themes]
    return problem, Guide(names, np.array(leaves), holder, seeds, themes)


def _names(taxonomy: Taxonomy) -> Iterator[str]:
    places: dict[str, str] = {}
    for topic in taxonomy.topics:
        if not topic.name:
            raise InputError(f"{topic.place}: this topic has no name. A guide must give it one.")
        if topic.name in places:
            raise InputError(
                f"{topic.place}: {quoted(topic.name)} is also the name at {places[topic.name]}. "
                "Rename one of the topics."
            )
        places[topic.name] = topic.place
        yield topic.name


def _kept_column(table: Table, wanted: str) -> str:
    kept = table.kept.schema.names if table.kept else []
    if wanted in kept:
        return wanted
    for name in kept:
        if name_key(name) == name_key(wanted):
            return str(name)
    raise InputError(
        f"{table.name} does not keep the column {wanted!r}. Ingest it again with --keep-columns."
    )


def _labels(problem: Problem, column: str) -> list[str]:
    """The distinct labels in alphabetical order, in which numbers go by their value."""
    table, labels = problem.survey.table, set[str]()
    assert table.kept
    ranges = pairwise(table.bounds.tolist())
    for own in problem.engine.map(partial(_distinct_labels, table.kept, column), ranges):
        if len(labels := labels | own) > _MOST_LABELS:
            raise InputError(
                f"The column {column!r} has over {_MOST_LABELS:,} distinct values, so it is not "
                "one of topics. Check --topic-column."
            )
    if not labels:
        raise InputError(
            f"The column {column!r} is empty. Fill some of it, or drop --topic-column."
        )
    return sorted(labels, key=lambda it: (re.sub(r"\d+", lambda n: n[0].zfill(20), it.lower()), it))


def _distinct_labels(kept: Kept, column: str, rows: tuple[int, int]) -> set[str]:
    return set(labels_in(kept(*rows)[column])[0][: _MOST_LABELS + 2]) - {""}


def _present_ids(problem: Problem, taxonomy: Taxonomy, *, must_exist: bool) -> dict[str, int]:
    """The topic of each id that a row has. Others are refused, or left out with a warning.

    A pipeline may have lost those rows, and the id of a forgotten one must not be saved again.
    """
    table = problem.survey.table
    if not (places := {name: it for topic in taxonomy.topics for name, it in topic.ids.items()}):
        return {}
    find = partial(_among_names, table.row_info, set(places))
    found = set[str]().union(*problem.engine.map(find, pairwise(table.bounds.tolist())))
    if missing := [name for name in places if name not in found]:
        problem_text = f"{places[missing[0]]}: no row of {table.name} has the id {listed(missing)}."
        if must_exist:
            raise InputError(f"{problem_text} Correct it, or check --id-column.")
        _log.warn(problem_text)
    topics = enumerate(taxonomy.topics)
    return {name: at for at, topic in topics for name in topic.ids if name in found}


def _among_names(row_info: RowReader, wanted: Collection[str], rows: tuple[int, int]) -> set[str]:
    return {name for name in row_info(*rows).names.tolist() if name in wanted}


def _count_held(count: int, chunk: Chunk) -> Array:
    assert chunk.held is not None
    return np.bincount(chunk.held[chunk.held >= 0], minlength=count)


def _seeds(
    problem: Problem, topics: Sequence[TaxonomyTopic], n_held: Array, *, must_match: bool
) -> Seeds | None:
    """A row for each example, and one for the words of each topic. A name stands in for both."""
    seeds = [
        (at, text, is_example)
        for at, topic in enumerate(topics)
        for is_example, own in ((True, topic.examples), (False, topic.words))
        for text in own
    ]
    given = {at for at, _, _ in seeds}
    seeds += [
        (at, re.sub(r"[_.]", " ", topic.name or ""), False)
        for at, topic in enumerate(topics)
        if at not in given and not n_held[at]
    ]
    if not seeds:
        return None
    table, (group,) = problem.survey.table, problem.method.encoding.groups
    terms = table.columns.all_names()[group.columns]
    count, forms = TextCounter.of(table.settings, terms), _Forms(table, terms)
    counts, vectors = count([text for _, text, _ in seeds])
    rows: dict[tuple[int, int], list[str]] = {}
    for row, (at, text, is_example) in enumerate(seeds):
        words = text if is_example else forms.of(text)
        has_vector = vectors is not None and vectors[row].any()
        if counts.indptr[row] < counts.indptr[row + 1] or words != text or has_vector:
            rows.setdefault((at, row if is_example else -1), []).append(words)
        else:
            _log.warn(f"{topics[at].place}: {quoted(text)} matches no word that is counted.")
    for at in sorted({at for at, _, _ in seeds} - {at for at, _ in rows}):
        if must_match and not n_held[at]:
            raise InputError(
                f"{topics[at].place}: nothing of {quoted(topics[at].name)} is in {table.name}. "
                "Give it words that its documents use, examples or ids."
            )
    if not rows:
        return None
    counts, vectors = count([". ".join(texts) for texts in rows.values()])
    centre = problem.survey.mean_vector
    return Seeds(
        damp(counts, problem.survey.is_sparse),
        None if vectors is None or centre is None else centred(vectors, centre),
        np.array([at for at, _ in rows]),
    )


class _Forms:
    """A seed word stands for all its forms among the `terms` of a table."""

    def __init__(self, table: Table, terms: Array) -> None:
        self._stem = stemmer_for(load_rules(table.settings))
        self._by_start: dict[str, list[str]] = {}
        for term in terms.tolist():
            self._by_start.setdefault(term[:3], []).append(term)

    def of(self, text: str) -> str:
        """The text, and then the other forms of its words."""
        words = re.findall(r"\w+", text.lower())
        others = [
            term
            for word in words
            for term in self._by_start.get(word[:3], ())
            if term not in words and self._stem(term) == self._stem(word)
        ]
        return " ".join([text, *others])
