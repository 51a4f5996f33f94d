"""How the cuff's pressure is sampled and stored."""

RATE = 50
TYPECODE = "H"
MMHG = 200  # counts to the mmHg above the vented cuff, so 16 bits hold 327 mmHg
