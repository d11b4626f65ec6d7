"""Where the particles move: a shape, and for each street whether it is open or a ring."""

from typing import NamedTuple, Self


class Geometry(NamedTuple):
    """Two streets: the eastbound has M lanes, 0 ≤ y < M, and the northbound M_north, 0 ≤ x < M_north.

    A lane of an open street starts `lead` sites before the streets' shared rectangle, and ends with it.
    Each pair here holds the eastbound street's value and then the northbound one's. Shapes are [y, x].
    """

    M: int
    M_north: int
    is_ring: tuple[bool, bool]
    lead: int

    @classmethod
    def crossing(cls, M: int, M_north: int, lead: int) -> Self:
        return cls(M, M_north, (False, False), lead)

    @classmethod
    def cylinder(cls, M: int, M_north: int, lead: int) -> Self:
        return cls(M, M_north, (False, True), lead)

    @classmethod
    def torus(cls, M: int, M_north: int) -> Self:
        return cls(M, M_north, (True, True), 0)

    @property
    def is_torus(self) -> bool:
        return all(self.is_ring)

    @property
    def is_square(self) -> bool:
        return self.M_north == self.M

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the rectangle that the streets share."""
        return self.M, self.M_north

    @property
    def area(self) -> int:
        return self.M * self.M_north

    @property
    def size_in_words(self) -> str:
        return f"M = {self.M}" + ("" if self.is_square else f", M_north = {self.M_north}")

    def particles(self, rho: float) -> int:
        """The number of particles that gives the rectangle this density."""
        return round(rho * self.M * self.M_north)

    @property
    def leads(self) -> tuple[int, int]:
        """The number of sites of a lane before the rectangle."""
        return 0 if self.is_ring[0] else self.lead, 0 if self.is_ring[1] else self.lead

    @property
    def lengths(self) -> tuple[int, int]:
        """The number of sites in a whole lane."""
        return self.leads[0] + self.M_north, self.leads[1] + self.M

    @property
    def entrances(self) -> tuple[int, int]:
        """The number of entrances: one for each lane of an open street."""
        return 0 if self.is_ring[0] else self.M, 0 if self.is_ring[1] else self.M_north

    @property
    def whole_shape(self) -> tuple[int, int]:
        """The shape of an array that holds the rectangle and the lead-ins."""
        return self.lengths[1], self.lengths[0]

    @property
    def inside(self) -> tuple[slice, slice]:
        """The slices that cut the rectangle out of an array of `whole_shape`."""
        return slice(self.leads[1], None), slice(self.leads[0], None)
