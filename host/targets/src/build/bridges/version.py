"""`PANTS_VERSION`. The interpreter's classes have no order, so comparisons go through here."""


class __Version__:
    def __init__(self, text: str) -> None:
        self.public = text.split("+")[0]
        rest = self.public.lstrip("0123456789.")
        self.base_version = self.public[: len(self.public) - len(rest)].rstrip(".")
        self.release = tuple([int(part) for part in self.base_version.split(".")])
        padded = (*self.release, 0, 0)
        self.major = padded[0]
        self.minor = padded[1]
        self.micro = padded[2]

        phase = rest.rstrip("0123456789.")
        self.is_devrelease = phase == "dev"
        self.is_prerelease = phase not in ("", "post")
        rank = ["dev", "a", "b", "rc", "", "post"].index(phase)
        self.order = (self.major, self.minor, self.micro, rank, int(rest[len(phase) :] or "0"))

    def __str__(self) -> str:
        return self.public


def __in_order__(value: object, version: object) -> object:
    # A macro may have given the name to something else.
    if not isinstance(version, __Version__):
        return value
    value = __Version__(value) if isinstance(value, str) else value
    return value.order if isinstance(value, __Version__) else value


PANTS_VERSION = __Version__(__pants_version__())  # type: ignore[name-defined]  # noqa: F821
