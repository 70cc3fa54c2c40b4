"""A small cluster on one Linux machine: network namespaces, each joined to a switch by a veth pair. Needs root."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

SUBNET = "10.77.0"

# Stands in for ssh. A host name of its own keeps Open MPI from taking two hosts for one.
AGENT = """#!/bin/sh
name={prefix}-${{1##*.}}
shift
exec ip netns exec "$name" unshare --uts sh -c "hostname $name; $*"
"""


def ip(*words: object) -> str:
    return subprocess.run(["ip", *map(str, words)], check=True, stdout=subprocess.PIPE, text=True).stdout


@dataclass(frozen=True)
class Hosts:
    names: list[str]
    launcher: list[object]
    """Starts one rank on each host, with TCP as their only link."""

    def traffic(self) -> list[tuple[int, int]]:
        """The bytes that each host's interface has sent and received."""
        counters = [json.loads(ip("-n", name, "-json", "-stats", "link", "show", "eth0"))[0] for name in self.names]
        return [(counter["stats64"]["tx"]["bytes"], counter["stats64"]["rx"]["bytes"]) for counter in counters]


def delay_port(switch: str, port: str, milliseconds: float, cleanup: ExitStack) -> None:
    """Lead a port through two taps and delay_line.py."""
    ip("-n", switch, "link", "add", "before", "up", "type", "bridge")
    ip("-n", switch, "link", "set", port, "master", "before")
    for tap, bridge in (("near", "before"), ("far", "bridge0")):
        ip("-n", switch, "tuntap", "add", tap, "mode", "tap")
        ip("-n", switch, "link", "set", tap, "master", bridge, "up")
    script = Path(__file__).with_name("delay_line.py")
    process = subprocess.Popen(
        ["ip", "netns", "exec", switch, sys.executable, script, "near", "far", str(milliseconds)]
    )
    cleanup.callback(process.wait)
    cleanup.callback(process.terminate)
    time.sleep(1.5)  # A bridge notices a tap's carrier within a second.


@contextmanager
def separate_hosts(count: int, delay_milliseconds: float = 0) -> Iterator[Hosts]:
    """The switch and the launcher have a namespace too, so the machine's own network is never touched.

    The delay is one way, on the last host's link.
    """
    prefix = f"dscovr-{os.getpid()}"
    switch, names = f"{prefix}-switch", [f"{prefix}-{host}" for host in range(1, count + 1)]
    with ExitStack() as cleanup:
        for name in (switch, *names):
            ip("netns", "add", name)
            cleanup.callback(ip, "netns", "delete", name)
            ip("-n", name, "link", "set", "lo", "up")
        ip("-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        ip("-n", switch, "address", "add", f"{SUBNET}.254/24", "dev", "bridge0")
        for host, name in enumerate(names, 1):
            ip("-n", switch, "link", "add", f"port{host}", "type", "veth", "peer", "name", "eth0", "netns", name)
            ip("-n", switch, "link", "set", f"port{host}", "master", "bridge0", "up")
            ip("-n", name, "address", "add", f"{SUBNET}.{host}/24", "dev", "eth0")
            ip("-n", name, "link", "set", "eth0", "up")

        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        if delay_milliseconds:
            delay_port(switch, f"port{count}", delay_milliseconds, cleanup)
        agent = folder / "agent"
        agent.write_text(AGENT.format(prefix=prefix))
        agent.chmod(0o700)
        settings = {
            "plm_rsh_agent": agent, "plm_rsh_no_tree_spawn": 1, "btl": "self,tcp",
            "btl_tcp_if_include": f"{SUBNET}.0/24", "oob_tcp_if_include": f"{SUBNET}.0/24",
        }
        yield Hosts(names, [
            "ip", "netns", "exec", switch, "mpirun", "-n", count,
            "--host", ",".join(f"{SUBNET}.{host}" for host in range(1, count + 1)),
            *(word for setting in settings.items() for word in ("--mca", *setting)),
        ])
