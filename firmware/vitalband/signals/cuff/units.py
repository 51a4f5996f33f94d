"""How the cuff's pressure is sampled and stored."""

RATE = 50  # Hz
TYPECODE = "H"
MMHG = 200  # counts per mmHg above the vented cuff's pressure, so 16 bits hold 327 mmHg
