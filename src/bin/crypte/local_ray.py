"""A Ray cluster on loopback, until standard input closes: `python local_ray.py NODES`.

It prints one line of JSON: the address, what a driver needs in its environment, and the process of
each node. The head takes no lanes, so any other node can die.
"""

import json
import os
import secrets
import site
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any


def run(nodes: int, folder: Path) -> None:
    ready = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    shared = {
        # Despite its name, this is what makes Ray bind loopback on Linux too.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_TMPDIR": str(folder),
        # Other users of this machine could otherwise run code in the cluster.
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    # Even with usage statistics off, Ray asks the clouds' metadata services where it is, unless
    # this file in the home folder tells it.
    (folder / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    os.environ.update(shared, PYTHONUSERBASE=site.getuserbase(), HOME=str(folder))
    try:
        from ray.cluster_utils import Cluster
    except ImportError:
        sys.exit(f"error: {sys.executable} lacks Ray; `pip install ray` there")

    cluster: Any = Cluster()
    try:
        local = {"node_ip_address": "127.0.0.1", "include_log_monitor": False}
        cluster.add_node(num_cpus=0, include_dashboard=False, no_monitor=True, **local)
        raylets = []
        for number in range(nodes):
            os.environ["CRYPTE_CACHE_DIR"] = str(folder / f"cache-{number}")
            node = cluster.add_node(num_cpus=1, **local)
            raylet = node.all_processes["raylet"][0].process
            # A node's workers end with it only once it has been reaped.
            threading.Thread(target=raylet.wait, daemon=True).start()
            raylets.append(raylet.pid)
        line = {"ready": cluster.address, "environment": shared, "nodes": raylets}
        print(json.dumps(line), file=ready, flush=True)
        sys.stdin.read()
    finally:
        cluster.shutdown()


if __name__ == "__main__":
    # Ray puts sockets in it, whose paths must be short.
    with tempfile.TemporaryDirectory(prefix="ray", dir="/tmp", ignore_cleanup_errors=True) as name:
        run(int(sys.argv[1]), Path(name))
