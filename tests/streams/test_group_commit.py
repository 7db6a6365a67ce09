"""Requests that share a commit must fare as they would alone."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from ledger.book import handle_of
from ledger.ingest.messages import Item
from ledger.streams.group_commit import Request, commit_group
from tests.server.test_routes import TOKEN, client
from tests.support.logbook import failure, hour, line, n_and_t, start, withdrawal
from tests.support.servers import server


def request(name, *events, stand=None):
    return Request(f"http token {name}", name, stand, [Item(n, "", [event]) for n, event in enumerate(events, 1)])


@pytest.fixture
def together(book):
    book.append([start("A", 0, stand="1", id="a"), start("B", 0, stand="2")])
    return lambda *requests: commit_group(handle_of(book), requests)


def test_each_has_its_own_batch_author_and_receipt(book, together):
    receipts = together(
        request("ann", withdrawal("A", 10), start("C", 10, stand="1"), stand="1"),
        request("bob", start("B", 0, stand="2")),
        request("cy", failure("D", 30), start("D", 20)),
    )
    assert [(r.appended, r.duplicates, r.seq, r.batch) for r in receipts] == [
        (2, 0, 4, 2),
        (0, 1, 4, None),
        (2, 0, 6, 3),
    ]
    assert [(entry.author, entry.batch) for entry in book.log(since=2)] == [("ann", 2)] * 2 + [("cy", 3)] * 2
    assert n_and_t(book, at=hour(40)) == (1, 10 + 40 + 30 + 10)
    assert book.verify().problems == []


@pytest.mark.parametrize(
    "odd",
    [
        request("bob", start("E", 1), start("F", 1, id="a")),
        request("bob", start("E", 10**6)),
        request("bob", failure("E", 5)),
        request("bob", withdrawal("B", 5), stand="1"),
        request("bob", start("E", 1, population="new")),
    ],
    ids=["a taken id", "the future", "held", "another stand's", "a new population"],
)
def test_one_that_needs_an_answer_of_its_own_undoes_them_all(book, together, odd):
    assert together(request("ann", withdrawal("A", 10)), odd) is None
    assert book.status().seq == 2


def test_a_refused_request_takes_no_other_with_it(book, db):
    book.append([start("first", 0, id="taken")])

    def send(stand):
        with client(running) as http:
            for n in range(15):
                lines = [line("start", f"{stand}-{n}", 0), line("failure", f"{stand}-{n}", 2)]
                lines += [line("start", "other", 1, id="taken")] * (n % 5 == stand % 5)
                reply = http.post("/events", content="\n".join(lines), headers=TOKEN)
                assert (reply.status_code, reply.json().get("appended")) == (
                    (200, 2) if len(lines) == 2 else (409, None)
                )

    with server(db, LEDGER_TOKEN="secret") as running, ThreadPoolExecutor(10) as pool:
        list(pool.map(send, range(10)))
        running.kill()
    assert n_and_t(book, at=hour(2)) == (120, 2 * 121)
    assert book.verify().problems == []
