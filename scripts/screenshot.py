#!/usr/bin/env python3
"""Makes the README's picture: runs omegascope in tmux, presses keys, and saves the screen as SVG.

scripts/screenshot.py [--binary target/release/omegascope] [--out docs/screen.svg]
"""

import argparse
import html
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

COLUMNS, ROWS = 132, 48
WIDTH, HEIGHT, MARGIN = 8, 16, 12
PAPER, INK = "#14161b", "#dcdfe4"
FONT = "'DejaVu Sans Mono',Menlo,Consolas,monospace"
PATIENCE_S = 60

# The second of the run to wait for, and the keys to press then.
STORY = [
    (4, ["c"]),
    (9, ["j", "j", "j", "p"]),
    (12, ["p"]),
    (15, ["j", "b"]),
    (21, ["k", "k", "k", "c"]),
    (24, []),
]

# Fonts leave gaps between these, so they are drawn: the arms of each, and their thickness.
STROKES = {
    "─": ("lr", 1),
    "━": ("lr", 3),
    "│": ("ud", 1),
    "╭": ("rd", 1),
    "╮": ("ld", 1),
    "╰": ("ru", 1),
    "╯": ("lu", 1),
}
ARMS = {
    "l": f"h{-WIDTH // 2}",
    "r": f"h{WIDTH // 2}",
    "u": f"v{-HEIGHT // 2}",
    "d": f"v{HEIGHT // 2}",
}
BARS = "▁▂▃▄▅▆▇█"
# The column and row of each bit of a braille character.
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    bold: bool = False
    reverse: bool = False


def run_time(screen: str) -> int:
    """The whole seconds on the header's stopwatch."""
    stopwatch = re.search(r"(\d\d):(\d\d)\.", screen)
    return 60 * int(stopwatch[1]) + int(stopwatch[2]) if stopwatch else 0


def capture(binary: Path) -> str:
    """Plays the story on a live cluster, and returns the screen with its escape codes."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "LC_ALL": "C.UTF-8", "XDG_STATE_HOME": folder}

        def tmux(*words: str) -> str:
            command = [
                "tmux",
                "-u",
                "-f",
                "/dev/null",
                "-S",
                f"{folder}/socket",
                *words,
            ]
            return subprocess.check_output(command, env=environment, encoding="utf-8")

        tmux(
            "new-session",
            "-d",
            "-x",
            str(COLUMNS),
            "-y",
            str(ROWS),
            str(binary),
            "--colors",
            "256",
        )
        try:
            deadline = time.monotonic() + PATIENCE_S
            for second, keys in STORY:
                while run_time(tmux("capture-pane", "-p")) < second:
                    if time.monotonic() > deadline:
                        raise SystemExit(f"the console never got to {second} s")
                    time.sleep(0.05)
                for key in keys:
                    tmux("send-keys", key)
            return tmux("capture-pane", "-p", "-e", "-N")
        finally:
            tmux("kill-server")


def palette(index: int) -> str:
    """One of xterm's 256 colours, from the 16th on."""
    if index >= 232:
        return "#" + f"{8 + 10 * (index - 232):02x}" * 3
    steps = ((index - 16) // weight % 6 for weight in (36, 6, 1))
    return "#" + "".join(f"{step and 55 + 40 * step:02x}" for step in steps)


def restyle(pen: Pen, parameters: str) -> Pen:
    codes = (int(code or 0) for code in parameters.split(";"))
    for code in codes:
        if code == 0:
            pen = Pen()
        elif code in (1, 22):
            pen = replace(pen, bold=code == 1)
        elif code in (7, 27):
            pen = replace(pen, reverse=code == 7)
        elif code == 39:
            pen = replace(pen, colour=INK)
        elif code == 38 and next(codes) == 5:
            pen = replace(pen, colour=palette(next(codes)))
    return pen


def runs(screen: str) -> Iterator[tuple[int, int, str, Pen]]:
    """Each stretch of one style, with its top left corner in pixels."""
    pen = Pen()
    for row, line in enumerate(screen.splitlines()):
        column = 0
        for index, part in enumerate(re.split(r"\x1b\[([0-9;]*)m", line)):
            if index % 2:
                pen = restyle(pen, part)
            elif part:
                yield MARGIN + column * WIDTH, MARGIN + row * HEIGHT, part, pen
                column += len(part)


def shape(symbol: str, x: int, y: int) -> tuple[str, int] | None:
    """The path and stroke width of a symbol that is drawn and not typeset."""
    if symbol in STROKES:
        arms, thickness = STROKES[symbol]
        return "".join(
            f"M{x + WIDTH // 2} {y + HEIGHT // 2}{ARMS[arm]}" for arm in arms
        ), thickness
    if symbol in BARS:
        return (
            f"M{x + WIDTH // 2} {y + HEIGHT}v{-HEIGHT * (BARS.index(symbol) + 1) // 8}",
            WIDTH,
        )
    if "\u2800" <= symbol <= "\u28ff":
        dots = (dot for bit, dot in enumerate(DOTS) if ord(symbol) >> bit & 1)
        return "".join(
            f"M{x + 1 + 4 * across} {y + 2 + 4 * down}h2" for across, down in dots
        ), 2
    return None


def svg(screen: str) -> str:
    width, height = COLUMNS * WIDTH + 2 * MARGIN, ROWS * HEIGHT + 2 * MARGIN
    parts = [f'<rect width="{width}" height="{height}" rx="8" fill="{PAPER}"/>']
    paths: dict[tuple[str, int], str] = {}
    for left, top, text, pen in runs(screen):
        colour = PAPER if pen.reverse else pen.colour
        if pen.reverse:
            size = f'width="{len(text) * WIDTH}" height="{HEIGHT}"'
            parts.append(f'<rect x="{left}" y="{top}" {size} fill="{pen.colour}"/>')
        for word in re.finditer(r"[!-~]+|\S", text):
            x = left + word.start() * WIDTH
            if drawn := shape(word[0][0], x, top):
                paths[colour, drawn[1]] = paths.get((colour, drawn[1]), "") + drawn[0]
            else:
                style = f'fill="{colour}"' + (' font-weight="bold"' if pen.bold else "")
                parts.append(
                    f'<text x="{x}" y="{top + 12}" {style}>{html.escape(word[0])}</text>'
                )
    for (colour, thickness), path in paths.items():
        parts.append(
            f'<path fill="none" stroke="{colour}" stroke-width="{thickness}" d="{path}"/>'
        )
    frame = f'viewBox="0 0 {width} {height}" width="{width}" height="{height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {frame} font-family="{FONT}" font-size="13.3">'
    return "\n".join(
        [opening, "<title>The omegascope console</title>", *parts, "</svg>\n"]
    )


def main() -> None:
    root = Path(__file__).resolve().parent.parent
    parser = argparse.ArgumentParser(description="Saves a picture of the real console.")
    parser.add_argument(
        "--binary", type=Path, default=root / "target/release/omegascope"
    )
    parser.add_argument("--out", type=Path, default=root / "docs/screen.svg")
    arguments = parser.parse_args()
    if not arguments.binary.is_file():
        parser.error(
            f"there is no {arguments.binary}; run `cargo build --release` first"
        )
    arguments.out.write_text(svg(capture(arguments.binary.resolve())), encoding="utf-8")


if __name__ == "__main__":
    main()
