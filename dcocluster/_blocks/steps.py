"""Computations that pause for passes, so that several of them can share each pass."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeAlias, TypeVar

from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Request
from dcocluster._slices import sharing_out

Outcome = TypeVar("Outcome")

# Yields the pass that it needs next, and is sent the result of that pass.
Steps: TypeAlias = Generator[Request, Any, Outcome]
# Steps that have not begun, and so can be sent to a worker.
Recipe: TypeAlias = Callable[[], Steps[Outcome]]


def run_together(
    engine: Engine, computations: Sequence[Steps[Outcome]], *, at_once: int, threaded: bool
) -> list[Outcome]:
    """Run the computations in lockstep, `at_once` at a time, and return what each returns.

    Their central steps run on the client's threads if `threaded`: on small tables the threads
    would only queue for the GIL.
    """
    waiting = list(enumerate(computations))[::-1]
    replies: dict[int, Any] = {}
    outcomes: dict[int, Outcome] = {}

    def advance(at: int) -> Request | None:
        try:
            return computations[at].send(replies.pop(at))
        except StopIteration as stop:
            outcomes[at] = stop.value
            return None

    def step() -> None:
        """A function of its own, so that one pass's weights are freed before the next are made."""
        running = list(replies)
        asked = engine.centrally(advance, running) if threaded else map(advance, running)
        requests = {at: ask for at, ask in zip(running, asked, strict=True) if ask is not None}
        replies.update(zip(requests, engine.run_batch(list(requests.values())), strict=True))

    while waiting or replies:
        while waiting and len(replies) < at_once:
            replies[waiting.pop()[0]] = None
        step()
    return [outcomes[at] for at in range(len(computations))]


def run_recipes(
    engine: Engine, recipes: Sequence[Recipe[Outcome]], *, at_once: int, threaded: bool
) -> list[Outcome]:
    """`run_together`, on the client or within a worker."""
    with sharing_out(engine.centrally):
        computations = [recipe() for recipe in recipes]
        return run_together(engine, computations, at_once=at_once, threaded=threaded)
