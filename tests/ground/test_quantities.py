from ground.quantities import duration_text, length_text


def test_the_unit_suits_the_size_whatever_the_sign():
    assert [*map(length_text, (0.004, 1.5, -1234.56))] == ["4.0 m", "1,500.0 m", "-1,234.6 km"]
    assert [*map(duration_text, (90, -600, 9000))] == ["90.0 s", "-10.0 min", "2.5 h"]
