"""Makes a new Prefect database by running Prefect's own migrations in memory.

The server would run them against the file, one statement and one thread switch at a time, which takes four times as
long and leaves half a database if it is cut short.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy
from alembic.runtime.environment import EnvironmentContext
from alembic.runtime.migration import MigrationStep
from alembic.script import ScriptDirectory
from prefect.server.database import provide_database_interface
from prefect.server.database.alembic_commands import alembic_config


def create_if_missing() -> None:
    """Does nothing to a database that exists, or that is not a SQLite file."""
    database = provide_database_interface()
    url = sqlalchemy.make_url(database.database_config.connection_url)
    if url.get_backend_name() != "sqlite" or url.query or url.database in (None, "", ":memory:"):
        return
    target = Path(str(url.database))
    if target.exists():
        return
    config = alembic_config()
    script = ScriptDirectory.from_config(config)
    script.version_locations = [str(database.orm.versions_dir)]
    steps = [MigrationStep.upgrade_from_script(script.revision_map, one) for one in script.walk_revisions()][::-1]
    migrations = EnvironmentContext(config, script, fn=lambda *_: steps)
    draft = target.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(":memory:")) as memory:
        with migrations, sqlalchemy.create_engine("sqlite://", creator=lambda: memory).connect() as connection:
            migrations.configure(
                connection=connection,
                target_metadata=database.Base.metadata,
                render_as_batch=True,
                transaction_per_migration=True,
            )
            with migrations.begin_transaction():
                migrations.run_migrations()
        with closing(sqlite3.connect(draft)) as file:
            memory.backup(file)
            file.execute("PRAGMA journal_mode = WAL")
    for leftover in ("-wal", "-shm"):  # of a database that was deleted
        Path(f"{target}{leftover}").unlink(missing_ok=True)
    draft.replace(target)
