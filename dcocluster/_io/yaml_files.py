"""Read a YAML file as nodes, which know their lines and leave every value as text."""

from typing import Any

import yaml

from dcocluster._errors import InputError
from dcocluster._io.files import accessing, filesystem
from dcocluster._io.urls import redact

NULLS = ("", "~", "null", "Null", "NULL")


def read_yaml(url: str, kind: str, most_bytes: int) -> Any:
    """The root node of the file at `url`, which should be a pipeline or some other `kind`."""
    fs, path = filesystem(url)
    with accessing(url):
        if not fs.exists(path) or fs.isdir(path):
            raise InputError(f"{redact(url)} is not a file. Give the path of a {kind}'s YAML.")
        with fs.open(path, "rb") as file:
            content: bytes = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise InputError(f"{redact(url)} is too large for a {kind} file. Check the path.")
    return compose(content, redact(url))


def compose(content: bytes, name: str) -> Any:
    try:
        return yaml.compose(content, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        # The error's own text quotes the line, which may hold a password.
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        tabs = "'\\t'" in str(error.problem)
        fix = "Indent with spaces, not tabs" if tabs else "Check the indentation and the quotes"
        raise InputError(f"{name}{line}: this is not YAML ({error.problem}). {fix}.") from None
    except yaml.reader.ReaderError as error:
        number = content[: error.position].count(b"\n") + 1
        raise InputError(
            f"{name}, line {number}: a character cannot be read. Save the file as UTF-8 text."
        ) from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply. Check the brackets.") from None


def is_null(node: Any) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.style is None and node.value in NULLS
