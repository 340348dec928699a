"""Progress as log lines, which reach both the terminal and the Prefect UI."""

import logging
import time
from contextlib import suppress
from uuid import UUID

from prefect.exceptions import MissingContextError
from prefect.logging import get_run_logger

log = logging.getLogger("elmcast")
# A scheduled run has no command line to set the level.
log.setLevel(log.level or logging.INFO)

_PAUSE_SECONDS = 3


def _says_something(record: logging.LogRecord) -> bool:
    return record.levelno > logging.INFO or not record.getMessage().startswith("Finished in state")


# Each task says what it did instead. Failures keep Prefect's line.
logging.getLogger("prefect.task_runs").addFilter(_says_something)


def log_detail(message: str, task_run: UUID | None = None) -> None:
    """A line for the UI that the terminal shows only with --verbose. It goes under the running task."""
    log.debug("%s", message, extra={"send_to_api": False})
    with suppress(MissingContextError):
        get_run_logger().info("%s", message, extra={"task_run_id": str(task_run)} if task_run else {})


class Progress:
    """Silent for work that ends within a few seconds."""

    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._started = self._shown = time.monotonic()

    def advance(self) -> None:
        """Counts one more piece of work as done."""
        self._done += 1
        moment = time.monotonic()
        if moment - self._shown >= _PAUSE_SECONDS and self._done < self._total:
            self._shown = moment
            left = (moment - self._started) / self._done * (self._total - self._done)
            message = f"{self._label}: {self._done} of {self._total}, about {left:.0f} s left"
            # A terminal draws the share as a bar.
            log.info("%s", message, extra={"progress": self._done / self._total})
