"""The fitted object of a fit of topics, whether that began with leaves or with a block model."""

from dataclasses import replace
from functools import partial

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.columns import new_columns
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.progress import ignore
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.guide import Guide
from dcocluster._fitted.inherited_rows import FirstLabels, inherited_sums
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.faint import words_say_little
from dcocluster._topics.finishing import MOST_BLOCK_ROWS, finish, tree_of_blocks
from dcocluster._topics.fit import KNOWN_TOPICS, TOPICS, Topics, continue_topics


def of_topics(
    problem: Problem, corpus: CountedRows, topics: Topics, goal: Goal, guide: Guide | None = None
) -> Fitted:
    """Finish a fit. The clusters are a guide's topics, and then the others from the largest."""
    columns = partial(new_columns, problem, goal.fixed_cols, goal.search.seed)
    most = len(topics.run.sums) if goal.all_blocks else MOST_BLOCK_ROWS
    found = finish(problem, corpus, topics, columns, given=bool(goal.rows), most_block_rows=most)
    tree = found.tree
    if len(goal.rows) == 1 and len(tree.sizes) < goal.rows[0]:
        _log.warn(f"Only {len(tree.sizes):,} clusters have rows: the table does not support more.")
    fitted = Fitted.of_topics(found, Grouping.by_size(tree.parents, tree.sizes))
    if guide is None:
        return fitted
    fitted = guide.recorded(guide.numbered(fitted, found.homes), found.homes)
    return guide.with_its_themes(fitted, found.homes)


def from_blocks(problem: Problem, corpus: CountedRows, blocks: BlockFit, goal: Goal) -> Fitted:
    """Topics that start from the row clusters of `blocks`.

    Where single words say too little of those, the block model stands, with a tree over them.
    """
    fitted, count = Fitted.of_blocks(blocks), blocks.n_row_clusters
    labels = FirstLabels(np.arange(count), count)
    sums = inherited_sums(problem, corpus, Placement.of_fit(problem, fitted), labels)
    if not goal.search.refine or words_say_little(corpus, sums):
        if goal.search.refine and count > 1:
            _log.note("Single words say too little, so the rows stay as the block model has them.")
        corpus.release()
        return replace(fitted, tree=tree_of_blocks(blocks, given=bool(goal.rows)))
    # Only a selection may be of a table whose clusters are strong enough for blunt passes.
    schedule = replace(TOPICS if goal.selects else KNOWN_TOPICS, at_least=count)
    # A checkpoint keeps the block model, which a selection needs, and these passes are few.
    run = continue_topics(corpus, lambda: sums, schedule, goal.search, None, ignore)
    cols = [blocks.n_col_clusters] if goal.selects else goal.cols
    return of_topics(problem, corpus, Topics(run), replace(goal, cols=cols, all_blocks=True))
