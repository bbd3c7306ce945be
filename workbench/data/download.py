"""Fetch a file over HTTP: cached, with a time limit and a few retries."""

from __future__ import annotations

import hashlib
import http.client
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from workbench import __version__
from workbench.data.files import MAX_BYTES, caution
from workbench.errors import DataError, counted
from workbench.storage import cache_folder, write_atomically

Parsed = TypeVar("Parsed")
ONE_DAY = 86_400.0
PAUSES = (1.0, 3.0)  # seconds before each retry
_PASSING = (408, 429, 500, 502, 503, 504)


class NotFoundError(DataError):
    """The server has no such file."""


class UnreachableError(DataError):
    """No whole answer came, in any attempt."""


@dataclass(frozen=True)
class Downloader:
    server: str | None = None  # a mirror, which takes the place of every address's scheme and host
    timeout: float = 30.0  # seconds for one attempt
    refresh: bool = False  # ignore the cache

    def get(self, url: str, parse: Callable[[bytes], Parsed], keep: float = ONE_DAY) -> Parsed:
        """The parsed file, from the cache if it was fetched within `keep` seconds. Only what parses is cached."""
        url = self._address(url)
        cached = cache_folder() / "downloads" / hashlib.sha256(url.encode()).hexdigest()[:32]
        fetched_at = cached.stat().st_mtime if cached.is_file() and not self.refresh else None
        if fetched_at is not None and time.time() - fetched_at < keep:
            try:
                return parse(cached.read_bytes())
            except DataError:
                fetched_at = None  # damaged since it was stored
        try:
            content = self._with_retries(url)
        except UnreachableError as error:
            if fetched_at is None:
                raise
            caution(f"{error} Using the copy of {time.strftime('%Y-%m-%d', time.localtime(fetched_at))}.")
            return parse(cached.read_bytes())
        parsed = parse(content)
        write_atomically(cached, content)
        return parsed

    def _address(self, url: str) -> str:
        try:
            if self.server:
                parts = urllib.parse.urlsplit(url)
                url = self.server.rstrip("/") + urllib.parse.urlunsplit(("", "", parts.path, parts.query, ""))
            parts = urllib.parse.urlsplit(url)
            is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_valid = False
        if not is_valid:
            raise DataError(f"cannot fetch '{url}'. An address starts with https:// or http://, and a host.")
        return urllib.parse.quote(url, safe="%/:=&?~+!$,;'@()*[]")

    def _with_retries(self, url: str) -> bytes:
        for pause in (0.0, *PAUSES):
            time.sleep(pause)
            try:
                return self._attempt(url)
            except urllib.error.HTTPError as error:
                error.close()
                cause = f"the server answered {error.code}"
                if error.code not in _PASSING:
                    kind = NotFoundError if error.code in (400, 404, 410) else DataError
                    raise kind(f"cannot fetch {url}: {cause}. Check the address in a browser.") from None
            except (OSError, http.client.HTTPException, UnicodeError) as error:
                reason = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
                if isinstance(reason, ssl.SSLCertVerificationError):
                    raise DataError(f"cannot fetch {url}: {reason}. Update this Python's certificates.") from None
                cause = f"no answer within {self.timeout:g} s" if isinstance(reason, TimeoutError) else str(reason)
        raise UnreachableError(
            f"cannot fetch {url} in {counted(len(PAUSES) + 1, 'attempt')}: {cause}. "
            "Check the connection, or raise --timeout."
        )

    def _attempt(self, url: str) -> bytes:
        request = urllib.request.Request(url, headers={"User-Agent": f"dsge-workbench/{__version__}"})
        deadline, content = time.monotonic() + self.timeout, bytearray()
        with urllib.request.urlopen(request, timeout=self.timeout) as response:
            while piece := response.read1(1 << 16):
                content += piece
                if len(content) > MAX_BYTES:
                    raise DataError(f"{url} is over the limit of {MAX_BYTES >> 20} MB.")
                if time.monotonic() > deadline:  # the socket's limit starts anew with every piece
                    raise TimeoutError
            if response.length:
                raise ConnectionError("the answer was cut short")
        return bytes(content)
