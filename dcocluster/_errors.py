"""The errors that the command line shows without a traceback."""


class InputError(ValueError):
    """Bad input or usage. The message names the place and the fix. Exit status 2."""


class AccessError(InputError):
    """A path or address that cannot be used, whatever it holds."""


class RunError(RuntimeError):
    """A valid job could not finish, for example on a full disk. Exit status 1."""


def check_version(found: int, known: int, name: str) -> None:
    """Refuse what a later release wrote."""
    if found > known:
        raise InputError(
            f"{name} has format version {found}, and this release reads up to {known}. "
            "Upgrade dcocluster."
        )


def missing_extra(name: str, extra: str) -> AccessError:
    """The error for a file that needs an optional dependency."""
    return AccessError(f"{name} needs the {extra} extra. Run: pip install 'dcocluster[{extra}]'")
