"""Damages a valid input in the ways that break parsers."""

import random
import re

PIECES = [
    *"[](){}<>'\"`\\/.:,;=@#$%&|!?*+-~^_ \t\r\n0",
    *["..", "::", "//", "**", "!!", "${", "${a:-", "%(", ")s", "<<", "--", "\\\n", '"""', "-r "],
    *["é", "\u0130", "\U0001f600", "\u202e", "\ufeff", "\x7f", "\x01"],
    *["-1", "1e999", "4294967296", "18446744073709551615", "9" * 40, "null", "true", "[]", "{}"],
    *[" or ", " and ", "not ", "||", "*a", "**/", "a,", "../"],
]
PAIRS = [("(", ")"), ("[", "]"), ("{", "}"), ("${a:-", "}"), ("{a,", "}"), ('{"a":', "}")]

# The largest is enough to overflow a stack, and to show time that grows with the square.
REPEATS = [2, 3, 40, 1000, 30_000]
MAX_CHARACTERS = 500_000

QUOTED = re.compile(r'(?<=")[^"\n]*(?="[,\]):}\n ])')
WORD = re.compile(r"\w+")


def change(text: str, source: str, chance: random.Random) -> str:
    start = chance.randint(0, len(text))
    end = min(len(text), start + chance.choice([0, 1, 2, 5, 20]))
    before, middle, after = text[:start], text[start:end], text[end:]
    times = chance.choice(REPEATS)
    match chance.randrange(9):
        case 0:
            return before + after
        case 1:
            return before
        case 2:
            return before + middle * times + after
        case 3:
            return before + chance.choice(PIECES) * times + middle + after
        case 4:
            opening, closing = chance.choice(PAIRS)
            return before + opening * times + middle + closing * times + after
        case 5:
            return before + str(chance.choice(WORD.findall(source) or [""])) + after
        case 6:
            return str(chance.choice(QUOTED.findall(source) or [before]))
        case _:
            return before + chance.choice(PIECES) + after


def mutate(source: str, chance: random.Random) -> str:
    """Most changes stay inside one string or line, so that they get past the outer syntax."""
    text = source
    for _ in range(chance.choice([1, 1, 2, 4])):
        pattern = chance.choice([QUOTED, QUOTED, QUOTED, WORD, re.compile(".+")])
        spans = [it.span() for it in pattern.finditer(text)] or [(0, len(text))]
        start, end = chance.choice(spans)
        text = text[:start] + change(text[start:end], source, chance) + text[end:]
        text = text[:MAX_CHARACTERS]
    return text
