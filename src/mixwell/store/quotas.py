"""What a user holds and has spent, against their limits."""

from dataclasses import asdict, dataclass

from sqlalchemy import Connection, select

from mixwell.store import cpu_time
from mixwell.store.database import Database
from mixwell.store.errors import QuotaError
from mixwell.store.holdings import NOTHING, Holding, held_by, held_by_job
from mixwell.store.records import Amounts
from mixwell.store.tables import users

GIGABYTE = 1e9


@dataclass(frozen=True)
class Standing:
    """`used.gigabytes` includes the draws that unfinished jobs have yet to make, and `stored_gigabytes` does not."""

    limits: Amounts
    used: Amounts
    held: Holding = NOTHING

    @property
    def stored_gigabytes(self) -> float:
        return (self.held.job_bytes + self.held.dataset_bytes) / GIGABYTE

    def cpu_fault(self) -> QuotaError | None:
        if self.used.cpu_hours < self.limits.cpu_hours:
            return None
        return QuotaError(
            "cpu_hours",
            f"The CPU quota is spent: {self.used.cpu_hours:.6g} of {self.limits.cpu_hours:g} hours in the last "
            f"{cpu_time.WINDOW_DAYS} days. Wait for older use to lapse, or ask an administrator for more.",
        )

    def storage_fault(self, own: Holding = NOTHING) -> QuotaError | None:
        """`own` is what the refused job or dataset holds. Only what could make room for it is advised."""
        limit, used = self.limits.gigabytes * GIGABYTE, self.held.all_bytes
        if self.used.gigabytes <= self.limits.gigabytes:
            return None
        fits_alone = own.all_bytes <= limit
        ways = {
            "delete jobs": fits_alone
            and self.held.job_bytes + self.held.bytes_to_come > own.job_bytes + own.bytes_to_come,
            "delete datasets": fits_alone and self.held.dataset_bytes > own.dataset_bytes,
            "keep fewer draws": used - own.bytes_to_come < limit,
            "upload less data": used - own.dataset_bytes < limit,
        }
        counted = ", counting draws still to come" * (self.held.bytes_to_come > 0)
        return QuotaError(
            "gigabytes",
            f"The storage quota is {self.limits.gigabytes:g} GB, and {self.used.gigabytes:.6g} GB would be needed"
            f"{counted}. {_advice(ways)}",
        )

    def queue_fault(self, own: Holding = NOTHING) -> QuotaError | None:
        if self.used.chains <= self.limits.chains:
            return None
        ways = {
            "wait for jobs to finish, pause or cancel some": own.chains <= self.limits.chains,
            "run fewer chains": self.used.chains - own.chains < self.limits.chains,
        }
        return QuotaError(
            "chains",
            f"The quota on queued work is {self.limits.chains:,} chains, and {self.used.chains:,} would be queued or "
            f"running. {_advice(ways)}",
        )


def _advice(ways: dict[str, bool]) -> str:
    helpful = ", ".join(way for way, helps in ways.items() if helps)
    return f"{helpful}{', or ' * bool(helpful)}ask an administrator for more.".capitalize()


def standing(database: Database, owner: str, defaults: Amounts) -> Standing:
    with database.read() as connection:
        return _standing(connection, owner, defaults)


def admit(
    connection: Connection,
    owner: str | None,
    defaults: Amounts | None,
    *,
    to_run: bool,
    job_id: str | None = None,
    dataset_bytes: int = 0,
) -> None:
    """Call last in a transaction that adds to what `owner` holds. It raises, and so undoes it, if that is too much."""
    if owner is None or defaults is None:
        return
    # One at a time, so that each sees what the last added. This kind of lock does not stop rows that refer to the user.
    connection.execute(select(users.c.name).filter_by(name=owner).with_for_update(key_share=True))
    now = _standing(connection, owner, defaults)
    own = held_by_job(connection, job_id) if job_id else Holding(dataset_bytes=dataset_bytes)
    if fault := (to_run and (now.cpu_fault() or now.queue_fault(own))) or now.storage_fault(own):
        raise fault


def require_cpu_time(database: Database, owner: str | None, defaults: Amounts | None) -> None:
    """Before the server spends any on compiling a spec."""
    if owner is None or defaults is None:
        return
    with database.read() as connection:
        spent = Amounts(0, cpu_time.recent_seconds(connection, owner) / 3600, 0)
        if fault := Standing(_limits(connection, owner, defaults), spent).cpu_fault():
            raise fault


def _limits(connection: Connection, owner: str, defaults: Amounts) -> Amounts:
    user = connection.execute(select(users).filter_by(name=owner)).mappings().one()
    own = {name: limit for name in asdict(defaults) if (limit := user[f"quota_{name}"]) is not None}
    return Amounts(**asdict(defaults) | own)


def _standing(connection: Connection, owner: str, defaults: Amounts) -> Standing:
    held = held_by(connection, owner)
    used = Amounts(held.chains, cpu_time.recent_seconds(connection, owner) / 3600, held.all_bytes / GIGABYTE)
    return Standing(_limits(connection, owner, defaults), used, held)
