"""Helpers shared by the code that posts over HTTP or sends mail."""

import re
import urllib.request


class NoRedirects(urllib.request.HTTPRedirectHandler):
    """Refuses redirects, since a redirected POST turns into a GET, which would pass for a delivery."""

    def redirect_request(self, *_: object) -> None:
        return None


def is_loopback(host: str) -> bool:
    return bool(re.fullmatch(r"localhost|127(\.\d+){3}|::1", host, re.IGNORECASE))
