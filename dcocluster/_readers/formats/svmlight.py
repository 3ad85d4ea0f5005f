"""SVMlight and LIBSVM: a label, then `index:value` pairs, on each line.

LDA-C has the number of pairs in the place of the label, and counts from 0.
"""

import re
from collections.abc import Generator

import numpy as np
import pyarrow.compute as pc
import scipy.sparse

from dcocluster._readers.decoding import Extent, LineBlocks, Lines
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.spans import aligned
from dcocluster._tables.numerals import standard_numbers
from dcocluster._tables.strings import as_numpy, strings
from dcocluster._tables.table import Block
from dcocluster._wording import quoted

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_LINE = rf"^([^\s:]+(\s+|$))?(qid:\d+(\s+|$))?(\d{{1,15}}:({_NUMBER}|(?i:nan|[-+]?inf))(\s+|$))*$"


def read(source: Source, reading: ReadPlan) -> Generator[Block, None, Extent]:
    """Each block is as wide as it needs, with the columns numbered as in the file."""
    for lines in (blocks := LineBlocks(aligned(source, bool), reading)):
        yield _parse(lines, source.name, source.format == "ldac", reading)
    return blocks.extent


def _parse(block: Lines, name: str, is_ldac: bool, reading: ReadPlan) -> Block:
    text = re.sub(r"#.*", "", block.text) if "#" in block.text else block.text
    texts = pc.ascii_trim_whitespace(pc.split_pattern(strings([text]), "\n").flatten())
    sound = as_numpy(pc.match_substring_regex(texts, _LINE))
    for row in np.flatnonzero(~sound):
        problem = f"expected a label and index:value pairs, and found {quoted(texts[row])}"
        reading.broken(f"{name}, line {block.first + row}", problem)
    sound &= as_numpy(pc.binary_length(texts)) > 0
    if is_ldac:
        stated = pc.replace_substring_regex(texts, r"\s.*", "")
        whole = as_numpy(pc.equal(stated, pc.count_substring(texts, ":").cast(stated.type)))
        for row in np.flatnonzero(sound & ~whole):
            problem = "the first number is not that of the pairs, as it is in LDA-C"
            reading.broken(f"{name}, line {block.first + row}", problem)
        sound &= whole
    texts = texts.filter(sound)
    fields = pc.ascii_split_whitespace(texts)
    flat, offsets = fields.flatten(), as_numpy(fields.offsets)
    has_colon = as_numpy(pc.match_substring(flat, ":"))
    labels = np.where(has_colon[offsets[:-1]], "", as_numpy(flat.take(offsets[:-1])))
    is_pair = has_colon & ~as_numpy(pc.starts_with(flat, "qid"))
    numbers, _ = standard_numbers(pc.split_pattern(flat.filter(is_pair), ":").flatten())
    indices, indptr = numbers[::2].astype(np.int64), np.append(0, np.cumsum(is_pair))[offsets]
    shape = len(texts), int(indices.max(initial=0)) + 1
    matrix = scipy.sparse.csr_array((numbers[1::2], indices, indptr), shape)
    return Block(matrix, labels=None if is_ldac else labels)
