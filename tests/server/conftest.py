from contextlib import ExitStack

import pytest

from tests.support.room import Visitor, control_room


@pytest.fixture(params=[(1280, 800), (320, 568)], ids=["desktop", "phone"])
def shift(request, lite, page):
    """Opens a control room in Zurich on these events, and signs in."""
    page.set_viewport_size(dict(zip(("width", "height"), request.param, strict=True)))
    with ExitStack() as stack:

        def begin(*events, name="night shift"):
            return Visitor(page, stack.enter_context(control_room(lite, events, "--tz", "Europe/Zurich")), name)

        yield begin
