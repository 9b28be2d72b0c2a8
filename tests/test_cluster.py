"""The manual's line for several computers, against an sshd that is started here. `make cluster-test` runs it.

The server listens on 127.0.0.1 alone, and has its own keys, settings and port. Each of two keys leads to a folder of
its own, which stands for a computer.
"""

import getpass
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, emg, shell, wait_until

pytestmark = pytest.mark.skipif(not os.environ.get("EMG_CLUSTER"), reason="`make cluster-test` runs it")

COMPUTERS = ("one", "two")


def new_key(name):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", name], check=True)
    return Path(f"{name}.pub").read_text().strip()


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def computer(home):
    """Gives its line of authorized_keys. Its emg notes each job, and leaves time for the other computer to get one."""
    (home / "bin").mkdir(parents=True)
    script(home / "bin" / "emg", f'echo "$*" >> {home}.jobs; sleep 1; exec {Path(sys.executable).parent}/emg "$@"')
    login = f'export HOME={home} PATH={home}/bin:/usr/bin:/bin; cd; exec sh -c "$SSH_ORIGINAL_COMMAND"'
    script(home / "bin" / "login", login)
    return f'restrict,command="{home}/bin/login" {new_key(f"{home}.key")}\n'


@pytest.fixture
def ssh_config():
    sshd = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")
    if not (sshd and all(map(shutil.which, ("parallel", "rsync", "ssh")))):
        pytest.fail("this needs GNU parallel, rsync and OpenSSH: apt-get install parallel rsync openssh-server")
    if os.geteuid() == 0:
        # As root, sshd drops its rights in this folder.
        Path("/run/sshd").mkdir(exist_ok=True)
    here = Path.cwd()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("known_hosts").write_text(f"[127.0.0.1]:{port} {new_key('server.key')}\n")
    Path("authorized_keys").write_text("".join(computer(here / name) for name in COMPUTERS))
    Path("sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {here}/server.key\nAuthorizedKeysFile {here}/authorized_keys\n"
        f"AllowUsers {getpass.getuser()}\nAuthenticationMethods publickey\nPidFile none\nStrictModes no\nUsePAM no\n"
    )
    Path("ssh_config").write_text(
        "".join(f"Host {name}\nIdentityFile {here}/{name}.key\n" for name in COMPUTERS)
        + f"Host *\nHostName 127.0.0.1\nPort {port}\nUserKnownHostsFile {here}/known_hosts\n"
        + "GlobalKnownHostsFile none\nIdentitiesOnly yes\nIdentityAgent none\nBatchMode yes\n"
    )
    log = here / "sshd.log"
    log.touch()
    with subprocess.Popen([sshd, "-D", "-f", here / "sshd_config", "-E", log]) as server:
        try:
            wait_until(lambda: "Server listening" in log.read_text() or server.poll() is not None)
            assert server.poll() is None, log.read_text()
            yield here / "ssh_config"
        finally:
            server.terminate()


def test_several_computers_give_the_results_of_one(ssh_config):
    (lines,) = re.findall(r"```sh\n([^`]*--sshloginfile[^`]*)```", (ROOT / "docs" / "studies.md").read_text())
    names = ["s1-1", "s1-2", "s2-1", "s2-2", "s3 left", "s3 right"]
    Path("study/raw").mkdir(parents=True)
    for seed, name in enumerate(names):
        emg(f"record --sim --fast --seed {seed} --gestures fist,open --reps 1 -o 'study/raw/{name}.npz'")
    Path("study/hosts.txt").write_text("".join(f"1/{name}\n" for name in COMPUTERS))
    ssh = shlex.quote(f"ssh -F {ssh_config}")
    shell(f"export HOME=$PWD PARALLEL_SSH={ssh}; cd study; {lines}", timeout=600)
    for name in names:
        emg(f"features 'study/raw/{name}.npz' -o local.npz")
        assert Path(f"study/{name}.rows.npz").read_bytes() == Path("local.npz").read_bytes()
    jobs = [len(Path(f"{name}.jobs").read_text().splitlines()) for name in COMPUTERS]
    assert sum(jobs) == len(names) and min(jobs) > 0
    assert not [path for name in COMPUTERS for path in Path(name).rglob("*.npz")], "the copies are removed"
