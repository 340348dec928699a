"""Atomic files and locks, on a local folder or any fsspec URL."""

import errno
import io
import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout
from fsspec.implementations.local import LocalFileSystem

from elmcast.errors import ElmcastError, InputError, StoreError

_WORK = ".work"
_LOCK_WAIT_SECONDS = 300
# A remote lock outlives a killed holder. Writes take seconds, so one this old has been abandoned.
_LEASE_SECONDS = 120
_ABANDONED_SECONDS = 3600


class FileInUse(StoreError):
    """Another program holds the file open, which on Windows keeps it from being replaced."""


class Files:
    """Paths are relative to the root. A reader sees a file whole or not at all."""

    def __init__(self, url: str) -> None:
        if "://" in url and urlsplit(url).password:
            raise InputError(
                "The store's address holds a password. Give credentials in the environment instead."
            )
        try:
            if "://" in url:
                self._fs, root = fsspec.url_to_fs(url, use_listings_cache=False)
            else:
                self._fs, root = LocalFileSystem(), Path(url).expanduser().resolve().as_posix()
        except (ImportError, ValueError) as error:
            raise InputError(
                f"The store {url} cannot be opened: {error}. S3 needs elmcast's s3 extra."
            ) from None
        self.local = Path(root) if isinstance(self._fs, LocalFileSystem) else None
        self._root = root.rstrip("/")
        self.url = str(self.local or url.rstrip("/"))

    def address(self, path: str) -> str:
        return f"{self.url}/{path}"

    def exists(self, path: str) -> bool:
        with self._explained("read", path):
            return bool(self._fs.exists(self._full(path)))

    def names(self, folder: str) -> list[str]:
        with self._explained("read", folder), suppress(FileNotFoundError):
            return sorted(entry.rsplit("/", 1)[-1] for entry in self._fs.ls(self._full(folder), detail=False))
        return []

    def read(self, path: str) -> bytes | None:
        with self._explained("read", path), suppress(FileNotFoundError):
            return bytes(self._fs.cat_file(self._full(path)))
        return None

    def write(self, path: str, content: bytes) -> None:
        with self._explained("write", path):
            if self.local is None:
                self._fs.pipe_file(self._full(path), content)
                return
            draft = self._work_folder(self.local) / f"{uuid.uuid4().hex}.tmp"
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                (self.local / path).parent.mkdir(parents=True, exist_ok=True)
                draft.replace(self.local / path)
            finally:
                draft.unlink(missing_ok=True)

    def read_table(self, path: str) -> pd.DataFrame | None:
        table = self.read_arrow(path)
        return None if table is None else table.to_pandas(use_threads=False)

    def read_arrow(self, path: str) -> pa.Table | None:
        if (content := self.read(path)) is None:
            return None
        try:
            file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
            return file.read(use_threads=False)
        except (pa.ArrowException, OSError, ValueError, KeyError):
            raise self._damaged(path) from None

    def write_table(self, path: str, table: pd.DataFrame | pa.Table) -> None:
        buffer = io.BytesIO()
        if isinstance(table, pd.DataFrame):
            table = pa.Table.from_pandas(table, preserve_index=False).replace_schema_metadata()
        pq.write_table(table, buffer, compression="zstd", write_page_checksum=True)
        self.write(path, buffer.getvalue())

    def read_json(self, path: str) -> dict[str, Any] | None:
        if (content := self.read(path)) is None:
            return None
        try:
            return dict(json.loads(content))
        except (ValueError, TypeError):
            raise self._damaged(path) from None

    def write_json(self, path: str, value: dict[str, Any]) -> None:
        self.write(path, json.dumps(value, indent=2, sort_keys=True).encode() + b"\n")

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        """Excludes other threads, processes and machines. Not re-entrant."""
        path = f"{_WORK}/{name}.lock"
        with self._explained("lock", path):
            if self.local is None:
                self._take_lease(self._full(path))
            else:
                self._sweep(self._work_folder(self.local))
                held = FileLock(self.local / path, timeout=_LOCK_WAIT_SECONDS)
                held.acquire(poll_interval=0.01)
        try:
            yield
        finally:
            with self._explained("unlock", path):
                if self.local is None:
                    self._fs.rm_file(self._full(path))
                else:
                    held.release()

    def _take_lease(self, path: str) -> None:
        deadline = time.monotonic() + _LOCK_WAIT_SECONDS
        while time.monotonic() < deadline:
            with suppress(FileExistsError):
                self._fs.pipe_file(path, b"locked", mode="create")
                return
            with suppress(FileNotFoundError):
                if (datetime.now(UTC) - self._fs.modified(path)).total_seconds() > _LEASE_SECONDS:
                    self._fs.rm_file(path)
            time.sleep(0.2)
        raise Timeout(path)

    def _full(self, path: str) -> str:
        if {"", ".", ".."} & set(path.split("/")) or "\\" in path:
            raise StoreError(f"{path!r} is not a path inside the store.")
        return f"{self._root}/{path}"

    @staticmethod
    def _work_folder(root: Path) -> Path:
        (root / _WORK).mkdir(parents=True, exist_ok=True)
        return root / _WORK

    @staticmethod
    def _sweep(folder: Path) -> None:
        for draft in folder.glob("*.tmp"):
            with suppress(FileNotFoundError):
                if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                    draft.unlink()

    def _damaged(self, path: str) -> StoreError:
        return StoreError(
            f"{self.address(path)} is damaged, and was left as it is. Restore it from a backup, or move it "
            f"out of the store and repeat what wrote it; the original files are in {self.address('raw')}."
        )

    @contextmanager
    def _explained(self, verb: str, path: str) -> Iterator[None]:
        self._full(path)
        try:
            yield
        except ElmcastError:
            raise
        except Timeout:
            raise StoreError(
                f"Another process has held {self.address(path)} for minutes. Try again later."
            ) from None
        # Remote file systems raise their own client's errors, which share no base class.
        except Exception as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise disk_full(self.url) from None
            cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise StoreError(
                f"Cannot {verb} {self.address(path)}: {cause}. Check --home and its permissions."
            ) from None


def disk_full(place: object) -> StoreError:
    return StoreError(
        f"The disk that holds {place} is full. Nothing stored was lost; free some space and run again."
    )
