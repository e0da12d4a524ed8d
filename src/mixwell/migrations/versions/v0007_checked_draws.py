"""Hand every job to workers of format 2, which also read format 1, and have stopped jobs judged again.

Their reports then say that their draws were not checked against the model's density.
"""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("UPDATE jobs SET format = 2, judged_for = NULL, digested_for = NULL")
    op.execute("DELETE FROM digests")
