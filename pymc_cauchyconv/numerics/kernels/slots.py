"""Where each parameter sits in a kernel's vector."""

# A tabulated kernel appends its log profile from TABLE on.
KIND, DIM, SCALE, ETA, ALPHA, RADIUS, TABLE = range(7)
# Values of KIND. The profiles are (1 - (h / SCALE)^ALPHA)^ETA, exp(-(h / SCALE)^ALPHA), 1 and
# the table, each cut off at RADIUS.
POWER, EXPONENTIAL, FLAT, TABULATED = range(1, 5)
# A family with a kernel keeps its nugget in this slot of its own vector.
NUGGET = 0
