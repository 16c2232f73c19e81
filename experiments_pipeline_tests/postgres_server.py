"""Throwaway servers, from the PostgreSQL and PgBouncer that are installed on this machine. They open no port."""

import os
import pwd
import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

# Debian keeps these programs off PATH, and the server's in a folder for each major version.
DEBIAN = Path("/usr")


def programs():
    """The folder of the server's programs, or None. Some packages of client tools have initdb, but no server."""
    on_path = [Path(found).resolve().parent for found in map(shutil.which, ("initdb", "postgres")) if found]
    versions = sorted(DEBIAN.glob("lib/postgresql/[0-9]*/bin"), key=lambda path: -float(path.parent.name))
    needed = ("initdb", "pg_ctl", "postgres")
    return next((each for each in (*on_path, *versions) if all((each / name).exists() for name in needed)), None)


def pgbouncer():
    return shutil.which("pgbouncer") or shutil.which("pgbouncer", path=DEBIAN / "sbin")


def connect(url):
    """A connection of the test's own, in autocommit."""
    import psycopg

    return psycopg.connect(url.replace("+psycopg", ""), autocommit=True, prepare_threshold=None)


def _account(home):
    """Neither program runs as root."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    os.chown(home, nobody.pw_uid, nobody.pw_gid)
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _run(home, program, *arguments):
    command, log = [programs() / program, "--pgdata", home / "data", *arguments], home / "log"
    done = subprocess.run(command, cwd=home, capture_output=True, text=True, **_account(home))
    if done.returncode:
        raise RuntimeError(f"{program} failed: {done.stderr}{log.read_text() if log.exists() else ''}")


def home_of(url):
    """The private folder with a server's socket, data and log."""
    return Path(sa.make_url(url).query["host"])


@contextmanager
def running_server(**settings):
    """The URL of a new server."""
    if not programs():
        raise RuntimeError("PostgreSQL's server was not found. Run `apt-get install postgresql`, or put it on PATH.")
    with tempfile.TemporaryDirectory(prefix="pg-") as folder:
        home = Path(folder)
        _run(home, "initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync")
        settings |= {"listen_addresses": "", "unix_socket_directories": home}
        with (home / "data/postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        _run(home, "pg_ctl", "start", "--log", home / "log")
        try:
            yield f"postgresql://postgres@/postgres?host={home}"
        finally:
            _run(home, "pg_ctl", "stop", "--mode=immediate")


def restart_as_standby(url):
    home = home_of(url)
    (home / "data/standby.signal").touch()
    _run(home, "pg_ctl", "restart", "--log", home / "log")


@contextmanager
def running_pooler(url, size=1):
    """The URL of the same database through PgBouncer in transaction mode."""
    with tempfile.TemporaryDirectory(prefix="pgb-") as folder:
        home = Path(folder)
        (home / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={home_of(url)} user=postgres\n"
            f"[pgbouncer]\nunix_socket_dir = {home}\nlisten_port = 5432\nauth_type = any\nlogfile = {home}/log\n"
            f"pool_mode = transaction\ndefault_pool_size = {size}\n"
        )
        command = [pgbouncer(), "--quiet", home / "pgbouncer.ini"]
        with subprocess.Popen(command, cwd=home, **_account(home)) as pooler:
            try:
                while not (home / ".s.PGSQL.5432").exists():
                    assert pooler.poll() is None, "PgBouncer did not start"
                    time.sleep(0.01)
                yield sa.make_url(url).update_query_dict({"host": str(home)}).render_as_string(hide_password=False)
            finally:
                pooler.kill()
