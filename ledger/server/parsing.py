"""HTTP, parsed in C by httptools. That is quicker than uvicorn's other parser, but needs two things put right.

It keeps a header of any length in memory. And it drops the body of a request that offers to change protocol, as
Java's client and `curl --http2` do, although the server declines the offer.
"""

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_MOST_HEADER_BYTES = 64 * 1024


class Connection(HttpToolsProtocol):
    _header_bytes = 0  # received since the last whole head or piece of a body

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        self._header_bytes += len(data)
        try:
            try:
                self.parser.feed_data(data)
            except HttpParserUpgrade as offer:  # read the request again, as if it had made no offer
                self.parser = HttpRequestParser(self)
                self.parser.feed_data(self._plain_head + data[offer.args[0] :])
        except (HttpParserError, HttpParserUpgrade):
            self.send_400_response("The request is not valid HTTP.")
        else:
            if self._header_bytes > _MOST_HEADER_BYTES:
                self.send_400_response("The request's address and headers are past the limit of 64 KiB.")

    def on_headers_complete(self) -> None:
        self._header_bytes = 0
        if self.parser.should_upgrade():
            first = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
            headers = [b"%s: %s" % (name, value) for name, value in self.headers if name != b"upgrade"]
            self._plain_head = b"\r\n".join([first, *headers, b"", b""])
        else:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._header_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            super().on_message_complete()
