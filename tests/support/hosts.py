"""Hosts made of Linux namespaces, on a bridge that has no way out. They need root.

The calling process must first `leave_the_machines_network`. No namespace has a name, so all go with their processes.
"""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.processes import ROOT

SUBNET = "10.77.0"
UID = 1000  # of the user mixwell, as in the Dockerfile
_IS_INSIDE = "HOSTS_HAVE_OWN_NETWORK"
_PRIVATE = ("/tmp", "/var/tmp", "/var/cache", "/var/lib/postgresql", "/run", "/dev/shm", "/home", "/root")


def leave_the_machines_network():
    """Start this program again in an empty network namespace, and return there."""
    if not os.environ.get(_IS_INSIDE):
        os.execvpe("unshare", ["unshare", "--net", *sys.orig_argv], os.environ | {_IS_INSIDE: "1"})


def _run(command):
    return subprocess.run(shlex.split(command), check=True, stdout=subprocess.PIPE, text=True).stdout


class Network(ExitStack):
    def __init__(self, names):
        super().__init__()
        assert not _run("ip -o address show scope global"), "this process can reach a network"
        for step in ("link set lo up", "link add name hub type bridge", f"address add {SUBNET}.1/24 dev hub"):
            _run(f"ip {step}")
        _run("ip link set hub up")
        self.addresses = {name: f"{SUBNET}.{number}" for number, name in enumerate(names, 2)}
        self.hosts = {name: self.enter_context(Host(name, self.addresses)) for name in names}

    @contextmanager
    def partition(self, *names):
        """These hosts' packets to each other vanish, with no refusal. They still reach the rest."""
        try:
            for name in names:
                _run(f"bridge link set dev to-{name} isolated on")
            yield
        finally:
            for name in names:
                _run(f"bridge link set dev to-{name} isolated off")

    @contextmanager
    def slow_link(self, name, kilobits):
        """In both directions. Packets queue for up to half a second, and are dropped beyond that."""
        shape = f"root tbf rate {kilobits}kbit burst 4kb latency 500ms"
        _run(f"tc qdisc add dev to-{name} {shape}")
        self.hosts[name].run(["tc", "qdisc", "add", "dev", "eth0", *shape.split()])
        try:
            yield
        finally:
            _run(f"tc qdisc del dev to-{name} root")
            self.hosts[name].run(["tc", "qdisc", "del", "dev", "eth0", "root"])


class Host:
    """It has its own name and address. It can read the machine's programs, but write only to folders of its own."""

    def __init__(self, name, addresses):
        self.address = addresses[name]
        names = "127.0.0.1 localhost\n" + "".join(f"{address} {each}\n" for each, address in addresses.items())
        users = f"mixwell:x:{UID}:{UID}::/home/mixwell:/bin/sh\n" + Path("/etc/passwd").read_text()
        paths = (ROOT, sys.prefix, sys.base_prefix, *os.environ.get("PYTHONPATH", "").split(os.pathsep))
        programs = [shlex.quote(str(path)) for path in sorted({Path(x).resolve() for x in paths if x})]
        steps = [
            f"hostname {name}",
            "mount -t tmpfs none /srv",
            *(f"mkdir /srv/{k} && mount --bind -o ro {path} /srv/{k}" for k, path in enumerate(programs)),
            *(f"mount -t tmpfs none {folder}" for folder in _PRIVATE if Path(folder).is_dir()),
            *(f"mkdir -p {path} && mount --bind -o ro /srv/{k} {path}" for k, path in enumerate(programs)),
            f"printf %s {shlex.quote(names)} > /srv/hosts && mount --bind /srv/hosts /etc/hosts",
            f"printf %s {shlex.quote(users)} > /srv/passwd && mount --bind /srv/passwd /etc/passwd",
            f"install -d -o {UID} -g {UID} /home/mixwell",
            "mount -o remount,bind,ro /",
            "echo ready",
            "exec cat",  # which holds the namespaces until this process closes its input, or dies
        ]
        command = ["unshare", "--net", "--uts", "--ipc", "--mount", "--propagation", "private", "sh", "-c"]
        self._holder = subprocess.Popen([*command, " && ".join(steps)], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout.readline() == b"ready\n"
        _run(f"ip link add name to-{name} type veth peer name eth0 netns {self._holder.pid}")
        _run(f"ip link set to-{name} master hub up")
        for step in ("link set lo up", f"address add {self.address}/24 dev eth0", "link set eth0 up"):
            self.run(["ip", *step.split()])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._holder.communicate()

    def path(self, path):
        """Where this process finds a file of the host's."""
        return Path(f"/proc/{self._holder.pid}/root{path}")

    def command(self, command, user="root"):
        """The process keeps its id, so signals reach the command itself."""
        group = UID if user == "mixwell" else user
        enter = ["nsenter", f"--target={self._holder.pid}", "--net", "--uts", "--ipc", "--mount"]
        return [*enter, "setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups", *map(str, command)]

    def run(self, command, user="root", env=None, check=True):
        done = subprocess.run(self.command(command, user), env=env, capture_output=True, text=True, timeout=600)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done
