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
