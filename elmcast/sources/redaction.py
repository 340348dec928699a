"""Keeps keys out of logs, errors and stored replies."""

import logging
import re
import threading
from collections.abc import Mapping
from urllib.parse import quote, quote_plus


class _Redactor(logging.Filter):
    """Blanks every key a client was given. urllib3 logs whole addresses."""

    secrets: frozenset[str] = frozenset()
    _lock = threading.Lock()

    def add(self, keys: Mapping[str, str]) -> None:
        given = [key.strip() for key in keys.values() if key and key.strip()]
        with self._lock:
            self.secrets |= {form for key in given for form in (key, quote(key, safe=""), quote_plus(key))}

    def filter(self, record: logging.LogRecord) -> bool:
        if self.secrets:
            record.msg, record.args = redact(record.getMessage()), ()
        return True


_REDACTOR = _Redactor()
for _name in ("connection", "connectionpool", "poolmanager", "response", "util.retry"):
    logging.getLogger(f"urllib3.{_name}").addFilter(_REDACTOR)


def keep_secret(keys: Mapping[str, str]) -> None:
    """From now on, `redact` and urllib3's logs blank these keys."""
    _REDACTOR.add(keys)


def redact_bytes(content: bytes) -> bytes:
    """A reply as it came, but for any key that it echoes."""
    for secret in sorted(_REDACTOR.secrets, key=len, reverse=True):
        content = content.replace(secret.encode(), b"***")
    return content


def redact(text: str) -> str:
    """Without keys, and without the password of an address."""
    for secret in sorted(_REDACTOR.secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"://[^/@\s]+@", "://***@", text)
