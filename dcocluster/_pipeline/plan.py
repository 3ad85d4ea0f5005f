"""What a run would do, found out without a cluster and without writing."""

from dataclasses import dataclass

from dcocluster._io.urls import redact
from dcocluster._pipeline.inputs import Inputs
from dcocluster._pipeline.pipeline import Pipeline
from dcocluster._results.history import Finished, History


@dataclass(frozen=True)
class RunPlan:
    """The run `name`, after `previous`. One that is `forced` starts afresh, changes or none."""

    pipeline: Pipeline
    history: History
    inputs: Inputs
    previous: Finished | None
    name: str
    forced: bool

    @staticmethod
    def of(pipeline: Pipeline, forced: bool, earlier: "RunPlan | None" = None) -> "RunPlan":
        """Files that an `earlier` plan has hashed are not read again."""
        history = History(pipeline.path)
        previous, seen = history.latest(), earlier.inputs.prints if earlier else {}
        inputs = Inputs.of(pipeline, history.store, seen, fresh=forced)
        return RunPlan(pipeline, history, inputs, previous, history.next_name(), forced)

    @property
    def folder(self) -> str:
        return self.history.folder(self.name)

    @property
    def idle(self) -> bool:
        """Whether the latest run already is what this one would make."""
        if self.previous is None or self.forced:
            return False
        same_input = self.previous.input_digest == self.inputs.digest
        return same_input and not (self._changed("fit") or self._changed("output"))

    @property
    def why_fresh(self) -> str | None:
        """Why the fit does not go on from the previous model, unless it does."""
        if self.previous is None:
            return "there is no earlier run"
        if self.forced or self.pipeline.continuity.start == "fresh":
            return "that was asked for"
        changed = self._changed("fit")
        return f"{', '.join(changed)} changed" if changed else None

    def describe(self) -> list[str]:
        if self.previous and self.idle:
            return [f"Nothing to do: input and settings are those of run {self.previous.name}."]
        if self.previous and not self.why_fresh:
            fit = f"Go on from the model of run {self.previous.name}."
        else:
            verb = "Select the numbers of clusters" if self.pipeline.goal.selects else "Fit"
            fit = f"{verb} from fresh starts: {self.why_fresh}."
        return [self.inputs.describe(), fit, f"Write {redact(self.folder)}."]

    def _changed(self, section: str) -> list[str]:
        """A key that the manifest lacks was added by a later release, and was not set."""
        before = self.previous.settings.get(section, {}) if self.previous else {}
        now = self.pipeline.settings()[section]
        changed = [key for key, value in now.items() if before.get(key, value and None) != value]
        if "model" in changed and {before["model"], now["model"]} == {None, "poisson"}:
            changed.remove("model")
        return [f"{section}.{key}" for key in changed]
