"""Ask a language model, through the chat protocol of OpenAI that most servers speak."""

import hashlib
import json
import os
import time
import urllib.error
import urllib.request
import uuid
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from itertools import count
from pathlib import Path
from typing import Any

from dcocluster._errors import RunError
from dcocluster._io.urls import redact
from dcocluster._outages import patience

_PASSING = 408, 409, 429, 500, 502, 503, 504, 529
_TIMEOUT_SECONDS, _LONGEST_PAUSE, _MOST_BYTES, _MOST_TOKENS = 120, 20, 2**20, 40


class ChatUnavailable(RunError):
    """The server cannot be used at all, so no further question should be sent."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> None:
        """The documents and the key go only to the address that the user gave."""


@dataclass(frozen=True)
class Chat:
    """The `model` at `url`. Its answers are kept in the user's cache folder."""

    url: str
    model: str | None

    def ask(self, messages: list[dict[str, str]]) -> str:
        question = {"messages": messages, "temperature": 0, "max_tokens": _MOST_TOKENS}
        body = json.dumps(question | ({"model": self.model} if self.model else {})).encode()
        folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        file = folder / "dcocluster/names" / hashlib.sha256(self.url.encode() + body).hexdigest()
        with suppress(OSError, UnicodeError):
            return file.read_text("utf-8")
        try:
            answer = json.loads(self._post(body))["choices"][0]["message"]["content"]
        except (ValueError, LookupError, TypeError) as error:
            raise ChatUnavailable(f"{redact(self.url)} does not answer as a chat does") from error
        if not (isinstance(answer, str) and answer.strip()):
            raise RunError("the answer was empty")
        with suppress(OSError, UnicodeError):
            file.parent.mkdir(parents=True, exist_ok=True)
            (draft := file.with_name(uuid.uuid4().hex)).write_text(answer, "utf-8")
            draft.replace(file)
        return answer

    def _post(self, body: bytes) -> bytes:
        """Limits and outages are ridden out. No error quotes the server, which may echo the key."""
        address, mark, query = self.url.partition("?")
        address = address.rstrip("/").removesuffix("/chat/completions")
        address += "/v1" * (address.count("/") == 2) + "/chat/completions" + mark + query
        request = urllib.request.Request(address, body, {"Content-Type": "application/json"})
        if key := os.environ.get("DCOCLUSTER_NAMER_KEY") or os.environ.get("OPENAI_API_KEY"):
            request.add_header("Authorization", f"Bearer {''.join(key.split())}")
        opener, deadline = urllib.request.build_opener(_NoRedirects), time.monotonic() + patience()
        for attempt in count():
            pause = min(0.2 * 2 ** min(attempt, 10), _LONGEST_PAUSE)
            try:
                with opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
                    return bytes(response.read(_MOST_BYTES))
            except urllib.error.HTTPError as error:
                error.close()
                problem = f"{redact(self.url)} answers with status {error.code}"
                if error.code not in _PASSING:
                    fix = "Check the address, the model and DCOCLUSTER_NAMER_KEY"
                    # These may be about one question alone, such as its length.
                    kind = RunError if error.code in (400, 413, 422) else ChatUnavailable
                    raise kind(f"{problem}. {fix}") from None
                if (wanted := error.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, int(wanted))
            except (OSError, HTTPException):
                problem = f"{redact(self.url)} does not answer"
            if time.monotonic() + pause > deadline:
                break
            time.sleep(pause)
        raise ChatUnavailable(problem)
