from shop.receipt import line


def test_a_line_has_the_plural_and_the_discount():
    assert line(3, "box", 250) == "3 boxes: 5.00"
