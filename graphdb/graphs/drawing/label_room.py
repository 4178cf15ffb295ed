"""Find room for the texts of a diagram, so that none covers another or a vertex."""

from collections.abc import Iterable

from graphdb.graphs.drawing.layout import Point

# Of a letter, in font sizes.
_WIDTH = 0.56


class LabelRoom:
    def __init__(self, size: tuple[int, int], vertices: Iterable[Point], radius: float) -> None:
        self._size, self._radius = size, radius
        #: The middle of each box that is taken, and its half width and half height.
        self._taken = [(point, complex(0.8 * radius, 0.8 * radius)) for point in vertices]

    def beside(self, vertex: Point, letters: int, font_size: float) -> Point | None:
        """Take a free place below, above, right or left of a vertex."""
        across, down = self._radius + 2 + _WIDTH * font_size * letters / 2, self._radius + 0.6 * font_size
        places = (vertex + step for step in (1j * down, -1j * down, across, -across))
        return next((place for place in places if self.take(place, letters, font_size)), None)

    def take(self, middle: Point, letters: int, font_size: float) -> bool:
        """Take the place if it is free."""
        half = complex(_WIDTH * font_size * letters, font_size) / 2
        is_free = half.real <= middle.real <= self._size[0] - half.real and not any(
            abs((middle - other).real) < (half + own).real and abs((middle - other).imag) < (half + own).imag
            for other, own in self._taken
        )
        if is_free:
            self._taken.append((middle, half))
        return is_free
