"""Commands to print, which the user's own shell reads back."""

import re
import shlex
import subprocess
import sys


def shell_command(*words: str) -> str:
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    if re.fullmatch(r"[\w\\/:.=+-]+", word):
        return word
    # list2cmdline quotes only words with a space, but the shells also act on signs such as &.
    return '"' + subprocess.list2cmdline([f" {word}"]).removeprefix('" ')
