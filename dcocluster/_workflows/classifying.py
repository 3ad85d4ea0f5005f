"""Place a few texts at once, in this process. It gives what `predict` gives, with no files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dcocluster._engine.views import Chunk
from dcocluster._errors import InputError
from dcocluster._fitted.assigning import Placer, placer_of
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.typicality import Typicality
from dcocluster._ingest.text.in_memory import TextCounter
from dcocluster._prepare.encoding import Encoder
from dcocluster._results.names import cluster_names, theme_names
from dcocluster._tables.table import Columns
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Classifier:
    """`names` has a line for each cluster, with its name and its theme's, and a last one for -1."""

    count: TextCounter
    encode: Encoder
    place: Placer
    typicality: Typicality | None
    names: Array

    @staticmethod
    def of(fitted: Fitted, summary: Mapping[str, Any]) -> "Classifier":
        vectors = fitted.settings.get("vectors", {})
        if not fitted.settings.get("tokenizer"):
            raise InputError("This result was not fitted to text. Place new rows with predict.")
        if vectors.get("kind") == "embeddings" and not vectors.get("model"):
            raise InputError(
                "This result was fitted with embeddings of your own. Give those to predict, or "
                "fit with --embedding-model."
            )
        # The texts are counted in just the model's columns, which spares selecting them.
        encoding = fitted.method.encoding
        (group,), terms = encoding.groups, encoding.columns.all_names()
        own = replace(group, columns=np.arange(len(group.columns)))
        columns = Columns(len(group.columns))
        themes = theme_names(summary)
        names = np.full((fitted.groups.span + 1, 2), None, object)
        for each, name in zip(
            summary["row_clusters"], cluster_names(summary).values(), strict=True
        ):
            names[each["cluster"]] = name, themes[each.get("theme", each["cluster"])]
        return Classifier(
            TextCounter.of(fitted.settings, terms[group.columns]),
            Encoder(replace(encoding, columns=columns, groups=(own,)), columns),
            placer_of(fitted, fitted.method),
            Typicality.of(fitted, fitted.method) if fitted.quantiles else None,
            names,
        )

    def __call__(self, texts: Sequence[str]) -> dict[str, Array]:
        counts, vectors = self.count(texts)
        chunk = Chunk(0, len(texts), np.arange(len(texts)), counts, vectors=vectors)
        placed = self.place(self.encode(chunk))
        typicality = self.typicality(placed) if self.typicality else placed.filled_parts * np.nan
        return {
            "cluster": placed.labels,
            "cluster_name": self.names[placed.labels, 0],
            "theme_name": self.names[placed.labels, 1],
            "probability": placed.spread(placed.ranked(1)[1][:, 0], 0.0),
            "typicality": placed.spread(typicality, 0.0),
        }
