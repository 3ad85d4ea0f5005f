"""Make a client of the scheduler at an address, and tell a wrong setting from an outage."""

import socket
import ssl
import threading
from concurrent.futures import Future
from typing import Any

import dask.config
from distributed import Client, Security
from distributed.comm.addressing import get_address_host_port
from distributed.comm.core import CommClosedError, FatalCommClosedError

from dcocluster._errors import InputError
from dcocluster._io.urls import redact

_ENCRYPTION = "distributed.comm.require-encryption"
_TLS_SECONDS = 2


def dial(address: str, timeout: Any, loop: Any, security: Security | None) -> Future[Client]:
    """A client, soon or never: Dask's handshake with a frozen scheduler has no time limit."""
    dialling = Future[Client]()

    def connect() -> None:
        try:
            if "://" not in address or address.startswith(("tcp://", "tls://")):
                _check_port(address)
            dialling.set_result(
                Client(address, timeout=timeout, loop=loop, security=security, set_as_default=False)
            )
        except BaseException as error:
            dialling.set_exception(error)

    threading.Thread(target=connect, name="dcocluster-dial", daemon=True).start()
    return dialling


def check_settings(address: str, error: BaseException) -> None:
    """Raise, unless waiting may mend the `error` of a connection to `address`."""
    if isinstance(error, OSError):
        # A scheduler hangs up without a word on a client that lacks the TLS that it wants.
        hung_up = isinstance(error, CommClosedError)
        if not (_failed_in_tls(error) or (hung_up and _speaks_tls(address))):
            return
        secured = True
    else:
        # Dask reports missing certificates as a TypeError, and a refused scheme as a RuntimeError.
        secured = address.startswith("tls://") or dask.config.get(_ENCRYPTION, None)
    reason = str(error) or repr(error.__cause__ or error)
    message = redact(f"Cannot reach the Dask scheduler at {address} ({reason}).")
    fix = "Check the address" + (", and Dask's TLS settings." if secured else ".")
    raise InputError(f"{message} {fix}") from error


def _check_port(address: str) -> None:
    """Dask would try such an address until its time ran out."""
    host, port = get_address_host_port(address)
    if not 0 < port < 2**16 or any(each in host for each in " /@"):
        raise ValueError("it is not of the form tcp://HOST:PORT")


def _failed_in_tls(error: BaseException | None) -> bool:
    while error is not None:
        # The last two are files of the settings that cannot be read.
        fatal = FatalCommClosedError, ssl.SSLError, FileNotFoundError, IsADirectoryError
        if isinstance(error, ssl.SSLEOFError):
            return False
        if isinstance(error, fatal):
            return not isinstance(error.__cause__, ssl.SSLEOFError)
        error = error.__cause__
    return False


def _speaks_tls(address: str) -> bool:
    """Whether a TLS greeting is answered. Nobody is trusted, so nothing else is ever sent."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        host, port = get_address_host_port(address)
        with socket.create_connection((host, port), _TLS_SECONDS) as plain:
            context.wrap_socket(plain, server_hostname=host).close()
    except (OSError, ValueError) as error:
        return isinstance(error, ssl.SSLCertVerificationError)
    return True
