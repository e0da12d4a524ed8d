"""How a route in the API's process says that it cannot answer there. See `delegation`."""

from concurrent.futures import Future


class HeavyError(Exception):
    """The request is to be run again from its start in the sandbox, so it must not have changed anything yet.

    With `revision`, the answer depends only on the URL and that revision of its job, and not on who asks. So equal
    requests share it.
    """

    def __init__(self, revision: int | None = None) -> None:
        self.revision = revision


class HeavyAnswerError(Exception):
    """The request has had its effect. Its answer is to be that of a GET of this path, with this status."""

    def __init__(self, path: str, status: int) -> None:
        self.path, self.status = path, status


class UnjudgedError(Exception):
    """The request is to be tried again once its job has been judged, and to hold no thread meanwhile."""

    def __init__(self, judged: Future[None]) -> None:
        self.judged = judged
