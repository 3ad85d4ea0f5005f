"""The folders of 10x Genomics: a matrix of genes by cells, its barcodes and its features."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from dcocluster._errors import InputError
from dcocluster._readers import notes
from dcocluster._readers.decoding import numbered_lines
from dcocluster._readers.formats.market import read_market
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._tables.table import Columns
from dcocluster._wording import listed

_GENES = "Gene Expression"


def read(source: Source, reading: ReadPlan) -> MatrixFile:
    barcodes, features = (
        [line.strip().split("\t") for _, line in numbered_lines(file, reading) if line.strip()]
        for file in source.companions
    )
    matrix = read_market(source, reading, (len(features), len(barcodes)))
    notes.note(source.name, "read as 10x counts, with a row for each barcode.")
    # An id comes before each symbol, where there are both.
    columns = gene_columns(fields[:2][-1] for fields in features)
    names = np.array([fields[0] for fields in barcodes], dtype=object)
    file = MatrixFile.of(source.name, columns, (block.matrix for block in matrix.blocks), names)
    return of_one_type(file, [fields[2] for fields in features if fields[2:]], reading)


def of_one_type(file: MatrixFile, types: Sequence[str], reading: ReadPlan) -> MatrixFile:
    """The genes, or the features of the type that `--variable` names, or with `all` every one."""
    counts, wanted = Counter(types), reading.variable([*types, "all"])
    if not reading.rules.only_genes or len(types) != file.columns.count or wanted == "all":
        return file
    if len(counts) == 1 and wanted not in counts:
        return file
    if (wanted := wanted or _GENES) not in counts:
        raise InputError(
            f"{file.name} has no features of the type {wanted!r}. "
            f"Set --variable to all, or to one of {listed([*counts])}."
        )
    if others := [f"{count:,} of {kind}" for kind, count in counts.items() if kind != wanted]:
        notes.note(file.name, f"read {wanted}, and left out {', '.join(others)}. See --variable.")
    kept = np.flatnonzero(np.array(types) == wanted)
    blocks = (replace(block, matrix=block.matrix[:, kept]) for block in file.blocks)
    return replace(file, columns=Columns(len(kept), file.columns.all_names()[kept]), blocks=blocks)


def gene_columns(symbols: Iterable[str]) -> Columns:
    names = distinct(symbols)
    return Columns(len(names), np.array(names, dtype=object))


def distinct(symbols: Iterable[str]) -> list[str]:
    """Some genes share a symbol. Its repeats end in -1, -2 and so on, as in Scanpy."""
    symbols, seen, names = list(symbols), Counter[str](), []
    taken = set(symbols)
    for symbol in symbols:
        name = symbol
        while seen[symbol] and name in taken:
            name = f"{symbol}-{seen[symbol]}"
            seen[symbol] += name in taken
        seen[symbol] += 1
        taken.add(name)
        names.append(name)
    return names
