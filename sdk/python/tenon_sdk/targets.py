"""Reads targets and the graph of their dependencies."""

from dataclasses import dataclass
from typing import Any

from wit_world.imports import targets

from tenon_sdk.tasks import reply
from tenon_sdk.values import decode, encode


@dataclass(frozen=True)
class Target:
    address: str
    type: str
    traits: list[str]
    directory: str
    name: str
    is_generator: bool
    fields: dict[str, Any]
    sources: list[str]
    generator: str | None = None


async def get(addresses: list[str]) -> list[Target]:
    return [decode(target, Target) for target in await reply(targets.get(addresses))]


async def selected(*traits: str) -> list[Target]:
    """What the user selected, with generators replaced by their targets."""
    return await get(await reply(targets.select(encode({"traits": traits, "expand": True}))))


async def owners(path: str) -> list[str]:
    return list((await reply(targets.owners([path])))[0])


async def dependencies(address: str) -> list[str]:
    return list((await reply(targets.dependencies([address], "{}")))[0])


async def closure(addresses: list[str]) -> list[str]:
    return list(await reply(targets.closure(addresses, "{}")))
