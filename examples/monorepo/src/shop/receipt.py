import inflection

from pricing.discount import total_cents


def line(count: int, item: str, unit_cents: int) -> str:
    name = item if count == 1 else inflection.pluralize(item)
    return f"{count} {name}: {total_cents(count, unit_cents) / 100:.2f}"
