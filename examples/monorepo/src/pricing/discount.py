def total_cents(count: int, unit_cents: int) -> int:
    """Every third item is free."""
    return (count - count // 3) * unit_cents
