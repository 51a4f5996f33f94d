"""Drawing on a frame: boxes, text in two sizes, and large digits. All of it is clipped."""

from vitalband.device.ui.font import glyph
from vitalband.dsp.viper import const, micropython, ptr8

WIDTH = const(128)
HEIGHT = const(64)
MIDDLE = const(64)  # the middle column

# Alignments.
LEFT = const(0)
CENTRE = const(1)
RIGHT = const(2)

_DOUBLED = b"\x00\x03\x0c\x0f\x30\x33\x3c\x3f\xc0\xc3\xcc\xcf\xf0\xf3\xfc\xff"  # each bit twice

# Each digit is one stroke of a round pen, through points "xy" on a grid from a to m and a to y.
_STROKES = (
    "fa ha kc mh mr kw hy fy cw ar ah cc fa",
    "cf ha hy",
    "af bc ea ia lc mf mh lk aw ay my",
    "ad cb ea ia lc le lh jk hl fl hl kn mq mt lw iy ey bx av",
    "jy ja ia ar as ms",
    "la ca bl ej ij ll mo ms lw iy ey bx av",
    "kb ia ga dc bf al as bw ey iy lw ms mp lm ik ek bm ap",
    "aa ma mc fy",
    "fl ck bh be cc fa ha kc le lh kk hl fl bo ar at bw ey iy lw mt mr lo hl",
    "cx ey gy jw lt mn mg lc ia ea bc ag aj bm eo io lm mj",
)


def columns(text: str) -> bytes:
    return b"\0".join([glyph(letter) or glyph("□") or b"" for letter in text])


def width(text: str, size: int = 1) -> int:
    return len(columns(text)) * size


class Canvas:
    """Clears the frame. In each method, `align` makes `x` the left edge, centre or right edge."""

    def __init__(self, frame: bytearray) -> None:
        self.frame = frame
        frame[:] = bytes(len(frame))

    def box(self, x: int, y: int, wide: int, high: int) -> None:
        """Inverts, so a box inside a box leaves an outline, and one over text highlights it."""
        for top in range(y, y + high, 8):
            _invert(self.frame, bytes([(1 << min(y + high - top, 8)) - 1]) * wide, wide, x, top)

    def text(self, text: str, x: int, y: int, align: int = LEFT, size: int = 1) -> int:
        """Eight rows high, or 16 at size 2. Returns its right edge."""
        small = columns(text)
        wide = len(small) * size
        x -= wide * align // 2
        for half, bits in enumerate(_enlarged(small) if size == 2 else (small,)):
            _invert(self.frame, bits, wide, x, y + 8 * half)
        return x + wide

    def flag(self, text: str, x: int, y: int, align: int = LEFT) -> None:
        """Dark text on a light box, nine rows high."""
        wide = width(text) + 4
        x -= wide * align // 2
        self.box(x, y, wide, 9)
        self.text(text, x + 2, y + 1)

    def digits(self, text: str, x: int, y: int, wide: int, high: int, align: int = LEFT) -> int:
        """Digits and slashes, in cells of that size. Returns their right edge."""
        pen = 4 if high > 24 else 3
        x -= (wide * len(text) - wide // 2 * text.count("/") - 2) * align // 2
        for digit in text:
            cell = wide - wide // 2 if digit == "/" else wide
            points = ("ma ay" if digit == "/" else _STROKES[int(digit)]).encode()
            nib = 2 if digit == "/" else pen
            across, down = cell - nib - pen + 1, high - nib
            path = bytearray()
            for i in range(0, len(points), 3):
                path.append(x + ((points[i] - 97) * across + 6) // 12 & 0xFF)
                path.append(y + ((points[i + 1] - 97) * down + 12) // 24)
            _stroke(self.frame, path, len(path), nib)
            x += cell
        return x - 2

    def heart_rate(self, beats_per_minute: float) -> None:
        """In large digits with its unit, from row 11 to row 43."""
        self.digits("%d" % round(beats_per_minute), 70, 11, 19, 32, RIGHT)
        self.text("♥", 77, 11, size=2)
        self.text("beats", 77, 27)
        self.text("a minute", 77, 36)


def _enlarged(small: bytes) -> "tuple[bytearray, bytearray]":
    """Twice the size, as an upper and a lower half, with the steps of each diagonal filled in."""
    halves = bytearray(2 * len(small)), bytearray(2 * len(small))
    _enlarge(b"\0" + small + b"\0", 2 * len(small), _DOUBLED, halves[0], halves[1])
    return halves


@micropython.viper
def _enlarge(small: ptr8, count: int, doubled: ptr8, upper: ptr8, lower: ptr8) -> object:
    x = 0
    while x < count:
        own = small[(x >> 1) + 1]
        beside = small[(x >> 1) + 2 * (x & 1)]
        gaps = beside & (own ^ 0xFF)
        alone = own & (beside ^ 0xFF)
        above = gaps & (alone << 1)
        below = gaps & (alone >> 1)
        upper[x] = doubled[own & 15] | doubled[above & 15] & 0x55 | doubled[below & 15] & 0xAA
        lower[x] = doubled[own >> 4] | doubled[above >> 4] & 0x55 | doubled[below >> 4] & 0xAA
        x += 1


@micropython.viper
def _invert(frame: ptr8, bits: ptr8, count: int, x: int, y: int) -> object:
    i = 0 - x if x < 0 else 0
    while i < count and x + i < WIDTH and y >= 0 and y < HEIGHT:
        at = (y >> 3) * WIDTH + x + i
        shifted = bits[i] << (y & 7)
        frame[at] = frame[at] ^ (shifted & 0xFF)
        if y < HEIGHT - 8:
            frame[at + WIDTH] = frame[at + WIDTH] ^ (shifted >> 8)
        i += 1


@micropython.viper
def _stroke(frame: ptr8, path: ptr8, count: int, pen: int) -> object:
    """The pen is a square without its corners. It is drawn at up to 32 places on each line."""
    i = 2
    while i < count:
        across = path[i] - path[i - 2]
        down = path[i + 1] - path[i - 1]
        stride = 4 if across * across + down * down <= 64 else 1
        step = 0
        while step <= 32:
            x = (32 * path[i - 2] + across * step + 16) >> 5
            y = (32 * path[i - 1] + down * step + 16) >> 5
            column = 0
            while column < pen and x + column < WIDTH and y + pen <= HEIGHT:
                bits = (1 << pen) - 1
                if pen > 3 and (column == 0 or column == pen - 1):
                    bits = (bits >> 2) << 1
                bits <<= y & 7
                at = (y >> 3) * WIDTH + x + column
                frame[at] = frame[at] | (bits & 0xFF)
                if bits >> 8:
                    frame[at + WIDTH] = frame[at + WIDTH] | (bits >> 8)
                column += 1
            step += stride
        i += 2
