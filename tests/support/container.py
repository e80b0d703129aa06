"""A real systemd, booted in a container with no network."""

import contextlib
import os
import subprocess
from pathlib import Path

from deploy.tools import find_tool, run
from tests.support.live import eventually

CGROUPS = Path("/sys/fs/cgroup")


def make_system(folder, packages, suite="bookworm"):
    """A Debian that can boot."""
    mirror = filter(None, [os.environ.get("DEBIAN_MIRROR")])
    run(
        "mmdebstrap",
        "--variant=essential",
        f"--include={','.join(['systemd', *packages])}",
        suite,
        folder,
        *mirror,
    )
    return folder


@contextlib.contextmanager
def booted(root):
    """Gives a function that runs a shell command in it, and returns the output."""
    name = f"vigil-test-{os.getpid()}-{root.name}"
    hierarchies = [path for path in (CGROUPS / "systemd", CGROUPS / "unified") if path.is_dir()] or [CGROUPS]
    groups = [hierarchy / name for hierarchy in hierarchies]
    for group in groups:
        group.mkdir()
    # With no systemd outside, the container needs cgroups and a /run of its own.
    prepare = "".join(f"echo $$ > {group}/cgroup.procs; " for group in groups) + 'mount -t tmpfs none /run; exec "$@"'
    nspawn = [find_tool("systemd-nspawn"), "-bq", "--register=no", "--keep-unit", "--private-network", "-D", root]
    line = ["unshare", "--mount", "sh", "-ec", prepare, "sh", *nspawn, "--console=passive"]
    with subprocess.Popen(line, stdin=subprocess.DEVNULL) as container:

        def init():
            children = Path(f"/proc/{container.pid}/task/{container.pid}/children").read_text().split()
            inits = [pid for pid in children if Path(f"/proc/{pid}/comm").read_text() == "systemd\n"]
            if not inits:
                raise ProcessLookupError
            return inits[0]

        def inside(command):
            enter = ["nsenter", "-a", "-t", init(), "env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"]
            return subprocess.run(
                [*enter, "sh", "-c", f"({command}) 2>&1"], capture_output=True, text=True
            ).stdout.strip()

        inside.sshd = lambda: f"nsenter -a -t {init()} /usr/sbin/sshd -i"
        inside.seen_from_outside = lambda: f"/proc/{init()}/root"

        def is_up():
            with contextlib.suppress(OSError):
                return inside("systemctl is-system-running") in ("running", "degraded")

        try:
            eventually(is_up, 120)
            yield inside
        finally:
            container.terminate()
            container.wait(60)
            for group in groups:
                for folder, _, _ in os.walk(group, topdown=False):
                    Path(folder).rmdir()
