"""Hand every job to workers of format 2, which also read format 1, and have stopped jobs judged again.

Their reports then say that their draws were not checked against the model's density. Extensions get idempotency
keys, and imported draws can be found by the names of their files.
"""

import json

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("UPDATE jobs SET format = 2, judged_for = NULL, digested_for = NULL")
    op.execute("DELETE FROM digests")
    op.create_table(
        "extensions",
        sa.Column("job_id", sa.String(32), nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("draws", sa.BigInteger, nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_extensions_jobs", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "key", name="pk_extensions"),
    )
    _name_imports()


def _name_imports() -> None:
    connection = op.get_bind()
    imports = sa.text("SELECT job_id, outline FROM specs JOIN jobs ON id = job_id WHERE method IS NULL")
    for job_id, outline in connection.execute(imports).all():
        files = ", ".join(json.loads(outline).get("imported", {}).get("files", []))
        name = files.casefold().encode(errors="backslashreplace").decode().replace("\0", "\\x00")
        connection.execute(sa.text("UPDATE jobs SET folded_name = :name WHERE id = :id"), {"id": job_id, "name": name})
