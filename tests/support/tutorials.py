"""Follows a tutorial as a reader would, in the working folder."""

import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

from support.command_line import gridpact
from support.public_data import ROOT

TUTORIALS = sorted((ROOT / "docs").glob("tutorial-*.md"))
_NUMBER = re.compile(r"([-+]?\d[\d,]*\.?\d*)")


def follow(page):
    """Yields each block's language and text once it is done, and all that was last printed."""
    names, printed = {}, ""
    blocks = re.findall(r"(.*?)^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for words, language, text in blocks:
        if language == "toml":
            verb, file = re.findall(r"(Save this as|the end of)\s`(.+?)`", words)[-1]
            with Path(file).open("w" if verb.startswith("Save") else "a") as scenario:
                scenario.write(text)
        elif language == "sh":
            printed = "".join(map(_command, text.splitlines()))
        elif language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(compile(text, page.name, "exec"), names)
            printed = output.getvalue()
        yield language, text, printed


def _command(line):
    program, *arguments = shlex.split(line)
    done = gridpact(*arguments)
    assert (program, done.exit_code) == ("gridpact", 0), done.output
    return done.output


def shows(printed, quoted):
    """Whether each quoted line was printed, with figures that differ by a solver's gap at most."""
    printed = " ".join(printed.split())
    for line in quoted.splitlines():
        parts = _NUMBER.split(" ".join(line.split()))
        pattern = _NUMBER.pattern.join(map(re.escape, parts[::2]))
        wanted = [float(one.replace(",", "")) for one in parts[1::2]]
        if not any(_near(found.groups(), wanted) for found in re.finditer(pattern, printed)):
            return False
    return True


def _near(figures, wanted):
    pairs = zip((float(one.replace(",", "")) for one in figures), wanted, strict=True)
    return all(abs(one - other) <= 0.02 * abs(other) + 0.02 for one, other in pairs)
