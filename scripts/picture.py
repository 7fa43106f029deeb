"""Draws a real terminal with Tenon on the example: picture.py TENON > docs/terminal.svg."""

import html
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMANDS = [
    "tenon lint test src::",
    "tenon test src::",
    "echo '# An edit.' >>src/shop/receipt.py",
    "tenon test src::",
]
COLUMNS, CHARACTER, LINE, MARGIN = 84, 8.4, 19, 16
PLAIN = "#d7dae0"
COLORS = {"31": "#ef7b84", "32": "#98c379", "33": "#e5c07b", "36": "#56b6c2", "2": "#8b929e"}


def screen(tenon: Path, scratch: Path) -> list[str]:
    checkout = scratch / "monorepo"
    shutil.copytree(Path(__file__).parent.parent / "examples/monorepo", checkout)
    path = f"{tenon.parent}:{os.environ['PATH']}"
    env = dict(os.environ, PATH=path, TENON_LOCAL_STORE_DIR=str(scratch / "store"))

    def tmux(*args: str) -> str:
        argv = ["tmux", "-u", "-S", str(scratch / "socket"), *args]
        return subprocess.check_output(argv, cwd=checkout, env=env, text=True)

    tmux("new-session", "-d", "-x", str(COLUMNS), "-y", "60", "PS1='$ ' bash --norc")

    def wait_for_prompts(count: int) -> None:
        deadline = time.monotonic() + 120
        while len(re.findall(r"^\$", tmux("capture-pane", "-p"), re.MULTILINE)) < count:
            if time.monotonic() > deadline:
                sys.exit("error: the prompt did not come back")
            time.sleep(0.1)

    try:
        wait_for_prompts(1)
        for prompts, command in enumerate(COMMANDS, 2):
            tmux("send-keys", "-l", f"{command}\n")
            wait_for_prompts(prompts)
        return tmux("capture-pane", "-p", "-e").rstrip().splitlines()[:-1]
    finally:
        tmux("kill-server")
        subprocess.run([tenon, "daemon", "stop"], cwd=checkout, env=env, check=True)


def spans(line: str) -> str:
    parts = ["0", *re.split(r"\x1b\[([\d;]*)m", line)]
    return "".join(
        f'<tspan fill="{COLORS.get(code.split(";")[-1], PLAIN)}">{html.escape(text)}</tspan>'
        for code, text in zip(parts[::2], parts[1::2], strict=True)
        if text
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        lines = screen(Path(sys.argv[1]).resolve(), Path(scratch))
    width, height = COLUMNS * CHARACTER + 2 * MARGIN, LINE * (len(lines) + 1.5)
    size = f'width="{width:.0f}" height="{height:.0f}"'
    font = 'font-family="DejaVu Sans Mono, Menlo, monospace" font-size="14"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" {size} {font} xml:space="preserve">')
    print('<rect width="100%" height="100%" rx="8" fill="#21252b"/>')
    for number, line in enumerate(lines):
        print(f'<text x="{MARGIN}" y="{LINE * (number + 1.5):.0f}">{spans(line)}</text>')
    print("</svg>")


if __name__ == "__main__":
    main()
