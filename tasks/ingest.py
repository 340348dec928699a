"""Downloads: a market's sources in order, each asked only for what is still needed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from elmcast.errors import SourceError
from elmcast.markets.market import Feed, Market
from elmcast.series.clock import days_between, delivery_days, now
from elmcast.series.gridding import complete_days
from elmcast.sources.base import Download, Piece, Source, SourceUnavailable, Status
from elmcast.sources.coverage import days_to_ask
from elmcast.sources.http import HttpClient, HttpSettings
from elmcast.sources.registry import get_source
from storage.settings import Settings
from storage.store import Store
from tasks.progress import Progress, log

DOWNLOADED, STORED, FAILED, UNAVAILABLE = "downloaded", "already stored", "failed", "no source to ask"
# Of several sources' answers for one day, the user hears the one that comes first here.
_RANK = (DOWNLOADED, FAILED, STORED, Status.NOT_PUBLISHED.value, Status.MISSING.value, Status.TOO_OLD.value)
_DAILY_FILES_A_TASK = 14
# History older than this comes from a source that serves it in bulk, if the market has one.
_RECENT = timedelta(days=14)


@dataclass(frozen=True)
class Answer:
    status: str
    source: str = ""
    detail: str = ""


# `work` is a closure, which keeps the client and its keys out of the task's parameters.
@task(name="download", task_run_name="download: {title}", cache_policy=NO_CACHE)
def download_files(work: Callable[[], None], title: str) -> None:
    work()


def download(
    store: Store,
    market: Market,
    first: date,
    last: date,
    insist: bool = False,
    covariates: bool = True,
    client: HttpClient | None = None,
) -> dict[date, Answer]:
    """What became of each day's prices, unless offline. `insist` asks again for days a source lacked."""
    if store.settings.offline:
        return {}
    client = client or http_client(store.settings)
    today = market.day_of(now())
    days = days_between(first, min(last, today + timedelta(days=1)))
    prices = _Downloader(
        store, market, client, insist, complete_days(store.read_prices(market), market.timezone)
    )
    prices.answer((day for day in days if day in prices.held), Answer(STORED))
    prices.answer(
        set(days_between(first, last)) - set(days) - prices.held, Answer(Status.NOT_PUBLISHED.value)
    )
    if not insist:
        bulk = [feed for feed in market.feeds if get_source(feed.source).bulk]
        if bulk and bulk[0] != market.feeds[0]:
            prices.ask(bulk, [day for day in days if day < today - _RECENT])
    prices.ask(market.feeds, [day for day in days if market.auction or day <= today])

    if covariates and store.settings.covariates and prices.held:
        checks = (store.downloads.checks(market.name, feed.source) for feed in market.covariate_feeds)
        held = {day for check in checks for day, (_, found) in check.items() if found}
        oldest = min(prices.held)
        _Downloader(store, market, client, insist, held).ask(
            market.covariate_feeds, [d for d in days if d >= oldest]
        )
    unasked = Answer(UNAVAILABLE, detail=" ".join(prices.obstacles.values()))
    return {day: prices.answers.get(day, unasked) for day in days_between(first, last)}


@dataclass
class _Downloader:
    store: Store
    market: Market
    client: HttpClient
    insist: bool
    held: set[date]
    answers: dict[date, Answer] = field(default_factory=dict)
    obstacles: dict[str, str] = field(default_factory=dict)
    _asked: set[tuple[Feed, date]] = field(default_factory=set)
    _down: dict[str, Answer] = field(default_factory=dict)

    def ask(self, feeds: Sequence[Feed], days: Sequence[date]) -> None:
        for feed in feeds:
            source = get_source(feed.source)
            if not source.downloads:
                self.obstacles[source.name] = f"{source.title} cannot be downloaded: use `elmcast import`."
            elif source.key_setting and source.key_setting not in self.client.settings.keys:
                self.obstacles[source.name] = (
                    f"{source.title} needs a key in ELMCAST_{source.key_setting.upper()}."
                )
            else:
                self._ask_source(source, feed, [day for day in days if (feed, day) not in self._asked])

    def answer(self, days: Iterable[date], answer: Answer) -> None:
        for day in days:
            old = self.answers.get(day)
            if old is None or _RANK.index(answer.status) < _RANK.index(old.status):
                self.answers[day] = answer

    def _ask_source(self, source: Source, feed: Feed, days: list[date]) -> None:
        moment = now()
        checks = self.store.downloads.checks(self.market.name, source.name)
        wanted = days_to_ask(days, self.held, checks, source, self.market, moment, self.insist)
        self._asked.update((feed, day) for day in wanted)
        # Newest first: the first "too old" then settles all the rest, and a cut-short run has what matters.
        pieces = source.pieces(self.market, feed, wanted, self.market.day_of(moment))[::-1]
        oldest_served = min((piece.first for piece in pieces), default=feed.first or source.since or date.min)
        self.answer((day for day in wanted if day < oldest_served), Answer(Status.TOO_OLD.value, source.name))
        if pieces and source.name not in self._down:
            log.info("Asking %s for %d days of %s.", source.title, len(wanted), self.market.name)
        progress = Progress(f"Downloading from {source.title}", len(pieces))
        size = 1 if source.bulk else _DAILY_FILES_A_TASK
        for offset in range(0, len(pieces), size):
            batch = pieces[offset : offset + size]
            remaining = [day for day in wanted if oldest_served <= day <= batch[0].last]
            if source.name in self._down:
                self.answer(remaining, self._down[source.name])
                return
            title = f"{source.name} {batch[-1].first} to {batch[0].last}"
            try:
                download_files(partial(self._fetch, source, feed, batch, remaining, progress), title)
            except SourceError as error:
                log.warning("%s", error)
            if self.answers.get(batch[-1].first) == Answer(Status.TOO_OLD.value, source.name):
                return

    def _fetch(
        self, source: Source, feed: Feed, batch: list[Piece], days: list[date], progress: Progress
    ) -> None:
        """Keeps what did arrive, then raises the first failure so that the task shows it."""
        downloads: list[Download] = []
        absent: dict[date, Status] = {}
        failures = []
        for piece in batch:
            onward = [day for day in days if day <= piece.last]
            own = [day for day in onward if day >= piece.first]
            try:
                result = source.fetch(piece, self.market, feed, self.client, now())
            except SourceError as error:
                failures.append(error)
                answer = Answer(FAILED, source.name, str(error))
                if isinstance(error, SourceUnavailable):
                    self._down[source.name] = answer
                    self.answer(onward, answer)
                    break
                self.answer(own, answer)
                continue
            progress.advance()
            if result.status is Status.TOO_OLD:
                absent |= dict.fromkeys(onward, result.status)
                break
            today = self.market.day_of(now())
            absent |= {day: Status.NOT_PUBLISHED if day >= today else Status.MISSING for day in own}
            if result.status is Status.OK:
                downloads.append(result)
        found = self._keep(source, feed, downloads, set(absent))
        self.answer(found, Answer(DOWNLOADED, source.name))
        for day, status in absent.items():
            self.answer([day], Answer(status.value, source.name))
        self.held |= found
        if checks := dict.fromkeys(absent, False) | dict.fromkeys(found, True):
            self.store.downloads.record_checks(self.market.name, source.name, checks, now())
        if failures:
            raise failures[0]

    def _keep(self, source: Source, feed: Feed, downloads: list[Download], asked: set[date]) -> set[date]:
        """Stores the downloads, and returns the days they brought."""
        if not downloads:
            return set()
        zone, readings = self.market.timezone, [result.reading for result in downloads]
        if source.gives_prices and feed != self.market.feeds[0]:
            # A fallback's file may reach into days that a better source has already given.
            settled = np.array(sorted(self.held - asked), "datetime64[D]")
            readings = [
                replace(
                    reading,
                    prices=reading.prices[~np.isin(delivery_days(reading.prices["start"], zone), settled)],
                )
                for reading in readings
            ]
        raw = [(source.name, file.name, file.content) for result in downloads for file in result.files]
        if revised := self.store.add(self.market, readings, raw).revised:
            log.info("%s revised %d prices; the earlier ones are kept.", source.title, revised)
        if source.gives_prices:
            return complete_days(
                pd.concat(reading.prices for reading in readings).drop_duplicates("start"), zone
            )
        starts = pd.concat(reading.covariates["start"] for reading in readings)
        return asked & set(np.unique(delivery_days(starts, zone)).tolist())


def http_client(settings: Settings) -> HttpClient:
    keys = {"entsoe_key": settings.entsoe_key, "pjm_key": settings.pjm_key}
    http = HttpSettings(
        user_agent=settings.user_agent,
        timeout=settings.timeout,
        retries=settings.retries,
        backoff=settings.backoff,
        rate_limit=settings.rate_limit,
        max_bytes=int(settings.max_download_mb * 2**20),
        base_urls=settings.base_urls,
        keys={name: text for name, key in keys.items() if (text := key.get_secret_value().strip())},
    )
    return HttpClient(http)
