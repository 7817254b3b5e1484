"""Runs the real `surto` command."""

import contextlib
import os
import re
import subprocess
import sys
import time

import psutil

SURTO = [sys.executable, "-m", "surto_client"]


def surto(*arguments, cwd=None, env=None):
    command = [*SURTO, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True, timeout=300)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return value


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    """A command that serves until it is stopped."""

    def __init__(self, environment, *arguments):
        self.environment = environment
        self.process = subprocess.Popen(
            [*SURTO, *arguments], env=os.environ | environment, stderr=subprocess.PIPE, text=True
        )

    def __enter__(self):
        self.banner = self.process.stderr.readline()
        address = re.search(r"127\.0\.0\.1:\d+", self.banner)
        assert address, self.banner + self.process.stderr.read()
        self.server = address[0]
        return self

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def __exit__(self, *exception):
        self.process.terminate()
        self.process.communicate(timeout=60)


class Up(Running):
    def __init__(self, environment, workers=2):
        super().__init__(environment, "up", "--grpc-port", "0", "--http-port", "0", "--workers", str(workers))
