"""`taxonomy.yaml`: the themes and topics of a result, in a file that a person can edit."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import yaml

from dcocluster._describe.findings import Summary
from dcocluster._results.names import cluster_names, themes_in
from dcocluster._wording import counted

FORMAT_VERSION = 1
_N_WORDS = 8
_HEAD = f"""\
# Edit this file, and apply it with: dcocluster edit RESULT --taxonomy FILE --out NEW
#   rename   change any name. For a leaf, add to its topic: leaves: {{12: Its new name}}
#   regroup  move a topic under another theme, or under a new one
#   merge    cluster: [3, 7], and delete the other topic
#   move     add to the topic that is to have them: leaves: [12, 40]
#   pin      add the ids of documents to a topic: ids: [T17]
# It can also guide a new fit, by the words, examples and ids of its topics: fit --taxonomy FILE
version: {FORMAT_VERSION}
themes:
"""


def taxonomy_text(summary: Summary) -> str:
    """The content of the file, from the summary of a result that has a tree."""
    by_theme, leaves = defaultdict(list), defaultdict(list)
    for entry in summary["row_clusters"]:
        by_theme[entry.get("theme", entry["cluster"])].append(entry)
    for node in summary["tree"]["rows"][: summary["tree"]["n_leaves"]]:
        leaves[node["cluster"]].append(node)
    lines, names = [], cluster_names(summary)
    for theme in themes_in(summary):
        lines += [f"  - name: {_scalar(theme['name'])}", "    topics:"]
        for entry in by_theme[theme["theme"]]:
            lines.append(f"      - name: {_scalar(names[entry['cluster']])}")
            lines += (f"        {it}" for it in _keys(entry, leaves[entry["cluster"]]))
    return _HEAD + "\n".join(lines) + "\n"


def _keys(topic: Summary, leaves: list[Summary]) -> Iterator[str]:
    yield f"cluster: {topic['cluster']}  # {counted(topic['size'], 'row')}"
    yield f"words: {_list(topic['terms'][:_N_WORDS])}"
    if ids := topic.get("ids"):
        yield f"ids: {_list(ids)}"
    if named := [f"{it['node']}: {_scalar(it['name'])}" for it in leaves if it.get("named")]:
        yield f"leaves: {{{', '.join(named)}}}"
    for leaf in leaves if len(leaves) > 1 else ():
        yield f"# leaf {leaf['node']}, {counted(leaf['size'], 'row')}: {_escaped(leaf['name'])}"


def _list(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(_scalar, texts))}]"


def _scalar(text: str) -> str:
    """Put a text in quotes, unless every reader of YAML would take it for just this text."""
    is_plain = re.fullmatch(r"[^\W\d_]\w*([ -]\w+)*", text) and yaml.safe_load(text) == text
    return text if is_plain else f'"{_escaped(json.dumps(text, ensure_ascii=False)[1:-1])}"'


def _escaped(text: str) -> str:
    return "".join(it if it.isprintable() else f"\\U{ord(it):08x}" for it in text)
