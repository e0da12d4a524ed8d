"""What the store raises."""


class StoreError(Exception):
    """The base of this package's errors. The message is fit to show to a user."""


class JobNotFoundError(StoreError):
    def __init__(self) -> None:
        super().__init__("There is no such job.")


class DatasetNotFoundError(StoreError):
    def __init__(self) -> None:
        super().__init__("There is no such dataset.")


class JobStateError(StoreError):
    """The job's status does not allow the request."""


class DatabaseUnavailableError(StoreError):
    """The database is down, locked or full. The same call may succeed later."""


class SchemaChangedError(DatabaseUnavailableError):
    """Another version has migrated the database since this process started."""


class TooLargeError(Exception):
    """A value is too large for a process that has promised to stay light."""


class DatabaseSetupError(StoreError):
    """The URL or the schema is not one that this version can use."""


class SignInError(StoreError):
    """The request has no token that is good."""


class NotAllowedError(StoreError):
    """The caller may see the thing, but not do this to it."""


class AccountError(StoreError):
    """An administrator's command names a user or token that it cannot use."""


class KeyReusedError(StoreError):
    """An idempotency key came again with another request."""


class QuotaError(StoreError):
    def __init__(self, quota: str, message: str) -> None:
        super().__init__(message)
        self.quota = quota
