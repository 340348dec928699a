"""The tutorial's commands, run by a shell as they are printed."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.integration.support import today

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
NUMBER = r"\d+(?:\.\d+)?"


def steps(port):
    """Each command, with the output shown for it."""
    text = TUTORIAL.read_text("utf-8").replace("4280", str(port))
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            yield command, shown


def words(output):
    """Without what depends on the date."""
    return [re.sub(NUMBER, "0", line).split() for line in output.splitlines()]


def numbers(output):
    return [float(number) for number in re.findall(NUMBER, output)]


@pytest.mark.skipif(not shutil.which("curl"), reason="the tutorial uses curl")
def test_the_tutorial_works_as_printed(api, tmp_path):
    today("DE-LU")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": tmp_path, "env": environment, "text": True, "stdout": subprocess.PIPE}
    ran = []
    with ExitStack() as running:
        for command, shown in steps(port):
            if command.startswith("export "):
                name, _, value = command.removeprefix("export ").partition("=")
                environment[name] = value.replace("$PWD", str(tmp_path))
                continue
            if command.endswith("&"):
                server = running.enter_context(subprocess.Popen(shlex.split(command)[:-1], **options))
                running.callback(server.terminate)
                output = server.stdout.readline()
            else:
                output = subprocess.run(
                    ["bash", "-o", "pipefail", "-c", command], check=True, **options
                ).stdout
            assert words(output) == words(shown), command
            if "backtest" in command:
                # Another processor may change the last digits.
                assert numbers(output) == pytest.approx(numbers(shown), rel=0.01)
            ran.append(command.split()[1])
    assert {"import", "backtest", "forecast", "feed"} <= set(ran)
