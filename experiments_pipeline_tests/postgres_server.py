"""A throwaway server, from the PostgreSQL that is installed on this machine."""

import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path


def _programs():
    if initdb := shutil.which("initdb"):
        return Path(initdb).resolve().parent
    # Debian keeps the server's programs off PATH, in a folder for each major version.
    if found := list(Path("/usr/lib/postgresql").glob("*/bin/initdb")):
        return max(found, key=lambda path: float(path.parts[-3])).parent
    raise RuntimeError("PostgreSQL's initdb was not found. Run `apt-get install postgresql`, or put it on PATH.")


@contextmanager
def running_server(**settings):
    """The URL of a new server. It opens no port, only a socket in a private folder."""
    programs = _programs()
    with tempfile.TemporaryDirectory(prefix="pg-") as home:
        data, log, account = Path(home, "data"), Path(home, "log"), {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(home, nobody.pw_uid, nobody.pw_gid)
            account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

        def run(program, *arguments):
            command = [programs / program, "--pgdata", data, *arguments]
            done = subprocess.run(command, cwd=home, capture_output=True, text=True, **account)
            if done.returncode:
                raise RuntimeError(f"{program} failed: {done.stderr}{log.read_text() if log.exists() else ''}")

        run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-sync")
        settings |= {"listen_addresses": "", "unix_socket_directories": home}
        with (data / "postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        run("pg_ctl", "start", "--log", log)
        try:
            yield f"postgresql://postgres@/postgres?host={home}"
        finally:
            run("pg_ctl", "stop", "--mode=immediate")
