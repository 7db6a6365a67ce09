"""Telling people what happens, by mail or webhook.

Each destination has an outbox in the ledger, which is filled in the same commit that notes how far it has been read.
It is emptied only after delivery, so a crash repeats a message at worst.
"""

import threading
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from hashlib import sha256
from time import monotonic

from ledger.book import Ledger, handle_of
from ledger.model.errors import InputError, LedgerError, UnavailableError
from ledger.model.fields import Record
from ledger.model.messages import Blank, again
from ledger.model.quantities import HOURS, parse_duration
from ledger.model.wording import minute, plural
from ledger.prose.notices import Notice, notices
from ledger.queries.audit.happenings import Look, Seen
from ledger.report.destinations import RefusedError, Webhook
from ledger.report.mail import Mail
from ledger.store import bookmarks
from ledger.store.record import journal
from ledger.store.transaction import Transaction
from ledger.streams.outlet import never_failing

_POLL_SECONDS, _FEWEST_SECONDS, _MOST_SECONDS = 0.2, 1, 5  # between looks; time alone can change a verdict
_LONGEST_RETRY_SECONDS, _REFUSED_SECONDS = 15, 900
_MOST_UNSAVED = 1000  # events, after which an outbox notes its place though it has nothing to tell


class _Outbox(Record):
    seen: Seen
    notices: list[Notice]


def _is_outdated(outbox: _Outbox, now: Seen) -> bool:
    """Say whether what an outbox has seen differs from now in more than its seq, or is far behind."""
    then = outbox.seen
    return then != now.model_copy(update={"seq": then.seq}) or now.seq - then.seq > _MOST_UNSAVED


def notify(
    book: Ledger,
    *,
    email: Sequence[str] = (),
    webhook: Sequence[str] = (),
    webhook_format: str = "json",
    silent_after: str | timedelta = "24h",
    once: bool = False,
    stop: threading.Event | None = None,
    log: Callable[[str], None] = print,
) -> None:
    """Send a notice of each failure, change of verdict, silent stand, and doubt that holds up a verdict.

    It runs until `stop` is set or, with `once`, until what is due has been sent. A new destination begins from now.
    """
    addresses, urls = [[one] if isinstance(one, str) else dict.fromkeys(one) for one in (email, webhook)]
    destinations: list[Mail | Webhook] = [
        *(Mail(one, None) for one in addresses),
        *(Webhook(one, webhook_format) for one in urls),
    ]
    if not destinations:
        raise InputError("Say whom to tell.", again(email=Blank("ADDRESS")), again(webhook=Blank("URL")))
    if (silence := parse_duration(silent_after)).unit != HOURS or not silence.micros:
        raise InputError(f"The silence to tell of, {silence}, is not a time above zero.")
    notifier = _Notifier(book, destinations, float(silence), stop or threading.Event(), never_failing(log))
    (notifier.once if once else notifier.run)()


class _Notifier:
    def __init__(
        self,
        book: Ledger,
        destinations: Sequence[Mail | Webhook],
        silent_hours: float,
        stop: threading.Event,
        log: Callable[[str], None],
    ) -> None:
        self._handle, self._silent_hours, self._stop, self._log = handle_of(book), silent_hours, stop, log
        self._destinations = {
            f"notices:{sha256(one.key.encode(errors='replace')).hexdigest()[:16]}": one for one in destinations
        }
        self._show, self._seq = partial(minute, zone=self._handle.clock.zone), -1

    def once(self) -> None:
        self._gather()
        faults = []
        for name in self._destinations:
            try:
                self._deliver(name)
            except LedgerError as error:
                faults.append(error.message)
        if faults:
            raise UnavailableError(*faults, "What was not delivered is kept for the next run.")

    def run(self) -> None:
        self._gather()
        self._log(f"Watching the ledger for {', '.join(one.name for one in self._destinations.values())}.")
        couriers = [
            threading.Thread(target=self._keep_delivering, args=[name], daemon=True) for name in self._destinations
        ]
        for courier in couriers:
            courier.start()
        looked, is_away = monotonic(), False
        while not self._stop.wait(_POLL_SECONDS):
            try:
                with self._handle.database.reading() as transaction:
                    has_news = journal.head(transaction).seq != self._seq
                if monotonic() - looked >= (_FEWEST_SECONDS if has_news else _MOST_SECONDS):
                    self._gather()
                    looked, is_away = monotonic(), False
            except UnavailableError as error:
                if not is_away:
                    self._log(f"Waiting for the database. {error.message}")
                is_away = True
        for courier in couriers:
            courier.join(5)

    def _outbox(self, transaction: Transaction, name: str) -> _Outbox | None:
        return _Outbox.model_validate_json(text) if (text := bookmarks.get(transaction, name)) else None

    def _gather(self) -> None:
        """Put what is new in each outbox. The write lock is taken only afterwards, and only if there is something."""
        changes: dict[str, list[Notice]] = {}
        with self._handle.viewing() as (view, at_us):
            look = Look(view, at_us, self._silent_hours)
            for name, destination in self._destinations.items():
                if (outbox := self._outbox(view.transaction, name)) is None:
                    self._log(f"From now on, {destination.name} is told what happens.")
                    changes[name] = []
                elif (new := list(notices(look.since(outbox.seen), self._show))) or _is_outdated(outbox, look.seen):
                    changes[name] = new
        if changes:
            with self._handle.database.writing() as transaction:
                for name, new in changes.items():
                    waiting = outbox.notices if (outbox := self._outbox(transaction, name)) else []
                    bookmarks.put(transaction, name, _Outbox(seen=look.seen, notices=waiting + new).model_dump_json())
        self._seq = look.seen.seq

    def _deliver(self, name: str) -> None:
        database, destination = self._handle.database, self._destinations[name]
        with database.reading() as transaction:
            sent = self._outbox(transaction, name)
        if sent and sent.notices:
            destination.tell(sent.notices, sent.seen.seq)
            with database.writing() as transaction:
                if (now := self._outbox(transaction, name)) and now.notices[: len(sent.notices)] == sent.notices:
                    rest = _Outbox(seen=now.seen, notices=now.notices[len(sent.notices) :])
                    bookmarks.put(transaction, name, rest.model_dump_json())
            self._log(f"Told {destination.name} of {plural(len(sent.notices), 'thing')}.")

    def _keep_delivering(self, name: str) -> None:
        """Empty one outbox until stopped. Each has a thread, so a destination that is down delays only itself."""
        seconds, said = _POLL_SECONDS, ""
        while not self._stop.wait(seconds):
            try:
                self._deliver(name)
                seconds, said = _POLL_SECONDS, ""
            except Exception as error:  # whatever it is, this thread must live
                seconds = (
                    _REFUSED_SECONDS if isinstance(error, RefusedError) else min(2 * seconds, _LONGEST_RETRY_SECONDS)
                )
                if str(error) != said:
                    said = str(error)
                    self._log(f"Not delivered, and kept for another try. {error}")
