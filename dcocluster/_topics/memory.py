"""Refuse, before the first pass, a fit of topics that cannot end within its memory."""

from dcocluster._blocks.memory import check_memory
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem
from dcocluster._topics.finishing import MOST_BLOCK_ROWS


def check_room(problem: Problem, goal: Goal) -> None:
    """The passes keep their sums small. The blocks, which come last, are dense."""
    count = goal.rows[0] if goal.rows else 1
    shape = problem.shape(count, goal.fixed_cols)
    if count > MOST_BLOCK_ROWS and not goal.all_blocks:
        shape = problem.shape(MOST_BLOCK_ROWS, goal.fixed_cols)
    check_memory(problem, shape)
