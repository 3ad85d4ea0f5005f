"""Turn a command's dataclass parameters into flags."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` one flag per field of each parameter that is a dataclass of `option`s."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        each.name: each.annotation
        for each in parameters
        if dataclasses.is_dataclass(each.annotation)
    }

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        built = {name: group.taken_from(values) for name, group in groups.items()}
        command(**values, **built)

    flags = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters if each.name not in groups]
    flags += [
        _flag(group, field) for group in groups.values() for field in dataclasses.fields(group)
    ]
    expanded.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    expanded.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return expanded


def _flag(group: Any, field: dataclasses.Field[Any]) -> inspect.Parameter:
    # A switch that is off by default needs no --no-... twin.
    names = ["--" + field.name.replace("_", "-")] if field.default is False else []
    option = typer.Option(
        *names,
        help=field.metadata["description"],
        rich_help_panel=group.__doc__.splitlines()[0],
        **field.metadata["flag"],
    )
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=field.default,
        annotation=Annotated[str | None if str in get_args(field.type) else field.type, option],
    )
