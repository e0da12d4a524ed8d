"""The schema. A change here needs a migration in `mixwell.migrations`.

SQLite reads a row from the front and rewrites all of it, so large values come last, and those that never
change have tables of their own. Times are Unix seconds.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    UniqueConstraint,
    case,
    text,
)

from mixwell.sampler.records.checkpoint import FORMAT as WORK_FORMAT
from mixwell.store.columns import Document, Message

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _belongs_to(parent: str, *key: str) -> ForeignKeyConstraint:
    return ForeignKeyConstraint(key, [f"{parent}.{name}" for name in key], ondelete="CASCADE")


def _visibility() -> tuple[Column[str], CheckConstraint]:
    column = Column("visibility", String(16), nullable=False, server_default="group")
    return column, CheckConstraint("visibility IN ('private', 'group')", name="visibility")


# Users are disabled, never removed or renamed, so a name is a lasting key. A null quota is the server's default.
users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", String(16), nullable=False),
    Column("disabled", Boolean, nullable=False, default=False),
    Column("created_at", Double, nullable=False),
    Column("quota_chains", BigInteger),
    Column("quota_cpu_hours", Double),
    Column("quota_gigabytes", Double),
    Column("served_at", Double, nullable=False, server_default="0"),  # when a worker last took one of their tasks
    CheckConstraint("role IN ('member', 'admin')", name="role"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", String(16), primary_key=True),
    Column("owner", Text, ForeignKey("users.name"), nullable=False),
    Column("digest", String(64), nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("expires_at", Double),
    Column("revoked_at", Double),
    Column("label", Message, nullable=False),
)

# A row outlives its job, so deleting refunds nothing. Jobs have rows of their own, so their commits share no lock.
cpu_usage = Table(
    "cpu_usage",
    metadata,
    Column("owner", Text, ForeignKey("users.name"), primary_key=True),
    Column("day", Integer, primary_key=True, autoincrement=False),  # since 1970, in UTC
    Column("job_id", String(32), primary_key=True),  # empty for the server's own work on specs
    Column("seconds", Double, nullable=False),
)


def awaiting(mark: str) -> str:
    """The condition on a job that has stopped, and lacks a stage of its digest."""
    return f"finished_at <> coalesce({mark}, 0)"


def _index_of_awaiting(name: str, mark: str) -> Index:
    return Index(name, "finished_at", sqlite_where=text(awaiting(mark)), postgresql_where=text(awaiting(mark)))


jobs = Table(
    "jobs",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("status", String(16), nullable=False, index=True),
    Column("revision", BigInteger, nullable=False, default=0),  # rises with every change to results
    Column("created_at", Double, nullable=False),
    Column("finished_at", Double),
    Column("compile_seconds", Double, nullable=False),
    Column("max_seconds", Double),
    Column("running_seconds", Double, nullable=False, default=0),  # wall time with a worker on the job...
    Column("counted_until", Double, nullable=False, default=0),  # ...up to this moment
    Column("error", Message),
    Column("owner", Text, ForeignKey("users.name")),  # null when there is no sign-in
    *_visibility(),
    Column("pause_reason", Message),
    Column("document_bytes", BigInteger, nullable=False, server_default="0"),  # of the spec and arms' definitions
    Column("method", Text),  # these three repeat the spec, for filters
    Column("study", Text),
    Column("folded_name", Message),
    Column("format", Integer, nullable=False, default=WORK_FORMAT, server_default="1"),
    Column("digested_for", Double),  # the `finished_at` that its R-hat and trace skeletons are of
    Column("judged_for", Double),  # the `finished_at` that its summaries, report and verdict are of
    Column("verdict", String(16)),  # read it only as VERDICT
    CheckConstraint(
        "status IN ('queued', 'running', 'paused', 'succeeded', 'failed', 'cancelled', 'deleted')", name="status"
    ),
    CheckConstraint("(status IN ('queued', 'running', 'paused')) = (finished_at IS NULL)", name="finished"),
    CheckConstraint("(status = 'failed') = (error IS NOT NULL)", name="reason"),
    Index(None, "owner", "id"),
    _index_of_awaiting("ix_jobs_undigested", "digested_for"),
    _index_of_awaiting("ix_jobs_unjudged", "judged_for"),
)
VERDICT = case((jobs.c.judged_for == jobs.c.finished_at, jobs.c.verdict))  # null once the job goes on

job_tags = Table(
    "job_tags",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("tag", Text, primary_key=True),
    Index(None, "tag", "job_id"),
)

provenance = Table(
    "provenance",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("document", Document, nullable=False),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("owner", Text, primary_key=True),  # empty when there is no sign-in, since a key cannot be null
    Column("key", Text, primary_key=True),
    Column("request_digest", String(64), nullable=False),
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), nullable=False, unique=True),
)

extensions = Table(
    "extensions",  # those that came with an idempotency key
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("key", Text, primary_key=True),
    Column("draws", BigInteger, nullable=False),
)

specs = Table(
    "specs",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("outline", Document, nullable=False),  # the spec without its bulk, or where imported draws came from
    Column("bulk", Document, nullable=False),  # data and starts
)

arms = Table(
    "arms",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("arm", Integer, primary_key=True, autoincrement=False),
    Column("variable_count", Integer, nullable=False),
    Column("chunk_draws", Integer, nullable=False),
    Column("required_draws", BigInteger, nullable=False),  # what the user asked for: no time limit cuts it
    Column("target_draws", BigInteger, nullable=False),
    Column("open_ended", Boolean, nullable=False),  # whether a review may still raise the target
    Column("error", Message),
    CheckConstraint("0 <= required_draws AND required_draws <= target_draws", name="target"),
    CheckConstraint("chunk_draws > 0", name="chunk_draws"),
)

arm_definitions = Table(
    "arm_definitions",
    metadata,
    Column("job_id", String(32), primary_key=True),
    Column("arm", Integer, primary_key=True, autoincrement=False),
    Column("outline", Document, nullable=False),  # the part that a job's status shows
    Column("definition", Document, nullable=False),
    _belongs_to("arms", "job_id", "arm"),
)

chains = Table(
    "chains",
    metadata,
    Column("job_id", String(32), primary_key=True),
    Column("arm", Integer, primary_key=True, autoincrement=False),
    Column("chain", Integer, primary_key=True, autoincrement=False),
    Column("kept", BigInteger, nullable=False, default=0),
    Column("iterations", BigInteger, nullable=False, default=0),
    Column("sampling_seconds", Double, nullable=False, default=0),
    Column("error", Message),
    Column("move_counts", Document, nullable=False, default=dict),
    Column("notes", Document, nullable=False, default=dict),  # what the study needs beside the draws
    Column("checkpoint", LargeBinary),
    _belongs_to("arms", "job_id", "arm"),
    CheckConstraint("0 <= kept AND kept <= iterations", name="counts"),
    CheckConstraint("iterations = 0 OR checkpoint IS NOT NULL", name="resumable"),
)

draw_chunks = Table(
    "draw_chunks",
    metadata,
    Column("job_id", String(32), primary_key=True),
    Column("arm", Integer, primary_key=True, autoincrement=False),
    Column("chain", Integer, primary_key=True, autoincrement=False),
    Column("first_draw", BigInteger, primary_key=True, autoincrement=False),
    Column("draw_count", Integer, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    _belongs_to("chains", "job_id", "arm", "chain"),
    CheckConstraint("first_draw >= 0 AND draw_count > 0", name="extent"),
)

digests = Table(
    "digests",
    metadata,
    Column("job_id", String(32), ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("part", Text, primary_key=True),
    Column("payload", LargeBinary, nullable=False),
)

# A row is work still to do: a segment of a chain or, with no chain, the review of an arm against `until`.
tasks = Table(
    "tasks",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),  # the scheduling order
    Column("job_id", String(32), nullable=False),
    Column("arm", Integer, nullable=False),
    Column("chain", Integer),
    Column("target_draws", BigInteger, nullable=False),
    Column("lost_attempts", Integer, nullable=False, default=0),
    Column("token", String(32), unique=True),
    Column("worker", Text),
    Column("claimed_at", Double),
    Column("lease_until", Double),
    _belongs_to("arms", "job_id", "arm"),
    _belongs_to("chains", "job_id", "arm", "chain"),
    UniqueConstraint("job_id", "arm", "chain"),
    Index(None, "job_id", "id"),
    Index(
        "uq_tasks_review",
        "job_id",
        "arm",
        unique=True,
        sqlite_where=text("chain IS NULL"),
        postgresql_where=text("chain IS NULL"),
    ),
    CheckConstraint(
        "(token IS NULL) = (worker IS NULL) AND (token IS NULL) = (claimed_at IS NULL) "
        "AND (token IS NULL) = (lease_until IS NULL)",
        name="lease",
    ),
)

# A row is one `mixwell worker`, or an embedded server's pool. It is only shown: no work depends on it.
workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),  # begins the names of its processes, in `tasks.worker`
    Column("processes", Integer, nullable=False),
    Column("version", Text, nullable=False),
    Column("format", Integer, nullable=False),
    Column("draining", Boolean, nullable=False),
    Column("started_at", Double, nullable=False),
    Column("seen_at", Double, nullable=False),
)

dataset_values = Table(
    "dataset_values",
    metadata,
    Column("version", String(32), primary_key=True),
    Column("document", Document, nullable=False),
)

datasets = Table(
    "datasets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", String(32), ForeignKey("dataset_values.version"), primary_key=True),
    Column("owner", Text, primary_key=True, server_default=""),  # empty when there is no sign-in
    *_visibility(),
    Column("stored_bytes", BigInteger, nullable=False, server_default="0"),
    Column("uploaded_at", Double, nullable=False),
    Column("outline", Document, nullable=False),  # the format, shapes, levels and notes
)
