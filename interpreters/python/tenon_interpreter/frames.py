"""Tells a plugin's own code from the interpreter's."""

import sys
from dataclasses import dataclass
from types import FrameType


@dataclass
class State:
    # While this is true, the host answers nothing but looks at files.
    is_loading: bool = True


state = State()

# The paths from the build root of the files that have been imported.
own_files: set[str] = set()


def own_frame(skipping: tuple[str, ...] = ()) -> FrameType | None:
    """The plugin's frame that has called into the interpreter, with no library in between.

    `skipping` names the modules that do not count as a library.
    """
    between = ("tenon_", "importlib", "_frozen_importlib", *skipping)
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code.co_filename not in own_files:
        if not frame.f_globals.get("__name__", "").startswith(between):
            return None
        frame = frame.f_back
    return frame
