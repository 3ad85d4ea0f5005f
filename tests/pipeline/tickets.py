"""A pipeline over a folder of generated tickets, whose subjects have words of their own."""

import numpy as np
import pandas as pd

import dcocluster


def tickets(first, count, subjects=4, day="2024-03-01"):
    """Ticket n has the id Tn, and the subject n modulo `subjects` or among them."""
    subjects = range(subjects) if isinstance(subjects, int) else subjects
    rng, numbers = np.random.default_rng(first), range(first, first + count)
    own = [subjects[at % len(subjects)] for at in numbers]
    texts = [" ".join(f"s{it}word{at}" for at in rng.choice(30, 9)) for it in own]
    return pd.DataFrame({"id": [f"T{at}" for at in numbers], "text": texts, "day": day})


class Desk:
    def __init__(self, cli, folder):
        self.cli, self.incoming, self.out = cli, folder / "in", folder / "out"
        self.file, self.settings = folder / "tickets.yaml", {}
        self.incoming.mkdir()
        self.file.write_text(
            "version: 1\ninput: {sources: in}\nfit: {rows: auto}\noutput: {path: out}"
        )

    def deliver(self, name, frame):
        frame.to_csv(self.incoming / name, index=False)

    def command(self, name, *flags, status=0):
        settings = (f"--set={key}={value}" for key, value in self.settings.items())
        outcome = self.cli(name, self.file, *settings, *flags)
        assert outcome.status == status, outcome.err
        return outcome.out + outcome.err

    def run(self, *flags, status=0):
        return self.command("run", *flags, status=status)

    def night(self, name, frame, status=0):
        self.deliver(name, frame)
        return self.run(status=status)

    def edit(self, *flags):
        assert self.cli("edit", self.out, "--out", self.out, "--overwrite", *flags).status == 0

    @property
    def latest(self):
        return dcocluster.load(self.out)

    @property
    def ids(self):
        return self.latest.rows["name"].tolist()

    @property
    def runs(self):
        return sorted(int(each.name) for each in (self.out / "runs").iterdir())
