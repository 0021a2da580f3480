"""Errors that reach a user, as a problem document or as a failed job."""


class VoldeskError(Exception):
    """`code` is stable for programs; `detail` names the cause, the row and the remedy."""

    status = 500

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class InputError(VoldeskError):
    status = 422


class TooLargeError(VoldeskError):
    status = 413


class NotFoundError(VoldeskError):
    status = 404


class ConflictError(VoldeskError):
    status = 409


class MalformedError(VoldeskError):
    status = 400


class UnauthorizedError(VoldeskError):
    status = 401


class ForbiddenError(VoldeskError):
    status = 403


class BusyError(VoldeskError):
    """The same request may succeed later; the reply carries `Retry-After`."""

    status = 429


class UnavailableError(VoldeskError):
    """Something that the service relies on is down or full; the reply carries `Retry-After`."""

    status = 503
