from pricing.discount import total_cents


def test_every_third_item_is_free():
    assert [total_cents(count, 10) for count in (2, 3, 6)] == [20, 20, 40]
