"""Other vendors' providers, each in an environment of its own; see `.ci/vendors`."""

import sys

import pytest

pytest.register_assert_rewrite("tests.vendors.protocols")


def refuse_the_network(event, arguments):
    # Some providers call their cloud as soon as they are built.
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        raise RuntimeError(f"The vendors' tests run offline, but {event}{arguments} was tried.")


sys.addaudithook(refuse_the_network)
